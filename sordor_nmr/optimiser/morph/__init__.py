"""Morphic GRAPE (Goodwin, Koos and Luy): each pulse on a grid of b and Q starts its neighbour."""
