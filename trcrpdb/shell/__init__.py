"""The trcrpdb command."""
