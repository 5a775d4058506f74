"""Compiled inner loops. They hold no lock, check no bounds and trust their callers."""
