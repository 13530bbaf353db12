"""Rational identification by vector fitting."""
