"""This package holds the public functions. Each reads its arguments, runs one job and saves it."""
