"""This package holds the plain values that all others pass around: pulses, sequences and so on."""
