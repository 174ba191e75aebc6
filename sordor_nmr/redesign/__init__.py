"""What `design_for` does: it gives a sequence or an experiment new pulses and delays."""
