"""This package finds the spin system that an experiment is evidently for."""
