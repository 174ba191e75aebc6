"""The compiled inner loops. Nothing else uses numba."""
