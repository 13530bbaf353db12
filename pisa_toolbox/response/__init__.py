"""Frequency responses and their normalisations."""
