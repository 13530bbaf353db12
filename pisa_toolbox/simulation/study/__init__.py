"""What is asked of a circuit: its state, its corners, the verdict and the place."""
