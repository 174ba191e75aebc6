"""This package holds the jobs that are done at the spectrometer's own computer."""
