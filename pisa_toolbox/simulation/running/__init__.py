"""The running simulator: processes, the circuit that ngspice has read, its operating point."""
