"""A netlist as text: its cards and files, whose they are, and edits of them."""
