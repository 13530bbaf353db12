"""Tools built on the verdict: cures, sweeps, orbits and two-ports."""
