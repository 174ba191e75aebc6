"""Improving a whole experiment: one nucleus after another, and then its decouplers."""
