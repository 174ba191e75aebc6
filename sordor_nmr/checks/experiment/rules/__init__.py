"""This package holds the checks of an experiment, one to a file. `checklist` runs them."""
