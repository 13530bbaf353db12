"""Stable/unstable projection and pole estimation from its coefficients."""
