"""Rewriting a TopSpin experiment, so that it plays new shapes, delays and decouplers."""
