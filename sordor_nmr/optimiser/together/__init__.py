"""Optimising pulses together, so that only their product along each pathway must be right."""
