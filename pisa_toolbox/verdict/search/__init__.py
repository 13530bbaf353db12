"""Step 2: the search of that model for unstable poles, and for the least damped ones."""
