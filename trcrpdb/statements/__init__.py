"""Carrying statements out: the one place where language, data, store and model meet."""
