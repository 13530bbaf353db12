"""Reading files: what all formats share."""
