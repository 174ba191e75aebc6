"""Sequences, and what they do to one spin or a few coupled spins."""
