"""Optimising a set of pulses that share a dispersion, from the choice of Q on."""
