"""This package reads and writes our own files: pulses.json, sequences and B1 distributions."""
