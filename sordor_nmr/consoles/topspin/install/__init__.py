"""This package puts an experiment, and our own command, into a TopSpin installation."""
