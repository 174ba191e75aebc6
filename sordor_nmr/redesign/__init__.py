"""This package serves `design_for`: it gives a sequence or an experiment new pulses and delays."""
