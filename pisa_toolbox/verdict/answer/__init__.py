"""Step 3: from what was found to a verdict, and last to its words."""
