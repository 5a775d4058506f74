"""The compiled parts of preparation."""
