"""CREATE TABLE ... FROM: files as people really save them."""
