"""Comparison of results with MATLAB runs."""
