"""Responses with known poles, and the scripts that score the verdict on them."""
