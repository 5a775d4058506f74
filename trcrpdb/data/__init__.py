"""Files in, tables out; a table in, a panel of series out."""
