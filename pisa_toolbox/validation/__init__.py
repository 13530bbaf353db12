"""Exchange and comparison of results with MATLAB."""
