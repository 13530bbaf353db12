"""The states that a circuit takes in the designer's own run, each of which is judged."""
