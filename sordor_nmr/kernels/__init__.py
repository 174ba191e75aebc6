"""This package holds the compiled inner loops. Nothing else uses numba."""
