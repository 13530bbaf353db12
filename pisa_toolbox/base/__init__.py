"""Errors, array checks, result records and printed tables."""
