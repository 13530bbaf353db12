"""`analyse`, one file for each step."""
