"""`analyse` in three steps: a model of the samples, the search for poles, and the answer."""
