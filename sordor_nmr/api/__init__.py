"""Whole jobs, from a request to files: what the commands and the top of the package call."""
