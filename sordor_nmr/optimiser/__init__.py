"""Pulse optimisation in dimensionless terms: b = ΩT, rf/Ω and Q. No files and no hertz."""
