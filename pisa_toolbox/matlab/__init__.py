"""MATLAB's calling conventions: name-value pairs, structs and lenient vectors."""
