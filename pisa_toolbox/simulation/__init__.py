"""The simulator in the loop: adaptive sampling, the ngspice driver, and netlist analysis."""
