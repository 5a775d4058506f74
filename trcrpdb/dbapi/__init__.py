"""The connection and cursor of PEP 249."""
