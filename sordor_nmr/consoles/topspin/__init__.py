"""TopSpin. `experiment.py` and `editor.py` are all that the checks and the redesign see of it."""
