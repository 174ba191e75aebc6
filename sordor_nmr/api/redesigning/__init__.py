"""This package reads the arguments of `design_for`, and words what it made."""
