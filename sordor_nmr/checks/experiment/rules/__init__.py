"""The checks of an experiment, one topic to a file. `checklist.py` runs them."""
