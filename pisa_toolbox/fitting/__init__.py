"""The vector-fitting kernel, `vectfit3` and the noise-aware fit."""
