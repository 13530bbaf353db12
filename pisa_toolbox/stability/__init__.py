"""The verdict, and the design tools built on it."""
