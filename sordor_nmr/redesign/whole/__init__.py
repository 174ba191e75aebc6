"""This package improves a whole experiment: each nucleus in turn, and then its decouplers."""
