"""This package finds which pulses and delays can change, and the pathways that must be kept."""
