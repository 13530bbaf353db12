"""Edits that make a circuit stable. Each is simulated, in every corner, before it is offered."""
