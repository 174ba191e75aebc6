"""The public functions. Each reads its arguments, runs one job and saves the result."""
