"""Stability under drive: the periodic steady state of a netlist, and its Floquet multipliers."""
