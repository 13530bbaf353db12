"""Results in MAT files."""
