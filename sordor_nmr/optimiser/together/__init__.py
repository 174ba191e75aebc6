"""Pulses made together: only their product along each pathway has to be right."""
