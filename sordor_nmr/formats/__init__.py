"""Our files: pulses.json, sequences, limits and B1 distributions."""
