"""The trcrp_* tables. Records go in and out as plain values; docs/storage.md has the format."""
