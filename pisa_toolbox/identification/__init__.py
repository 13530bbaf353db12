"""`identify` and its relatives."""
