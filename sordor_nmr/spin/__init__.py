"""Rotations and the compiled kernels: the only home of numba."""
