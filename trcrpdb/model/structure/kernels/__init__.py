"""The compiled loops of the searches for structure."""
