"""This package reads the user's experiments, parameters and data. Nothing else uses nmrglue."""
