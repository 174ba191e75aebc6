"""This package uses the simulator to tell what a shape or a set of pulses does."""
