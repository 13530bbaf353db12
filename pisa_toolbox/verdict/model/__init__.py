"""Step 1: a model of the samples, and how well it predicts each of them."""
