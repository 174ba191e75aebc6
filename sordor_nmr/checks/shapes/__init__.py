"""What a shape or a set of pulses does, by simulation."""
