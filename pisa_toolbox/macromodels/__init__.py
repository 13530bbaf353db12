"""Rational models of networks, for simulation: their passivity, and their export to SPICE."""
