"""Other people's tools: SQLAlchemy, and the warehouses that it reaches."""
