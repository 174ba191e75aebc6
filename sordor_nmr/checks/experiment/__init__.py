"""This package judges one row of a TopSpin experiment. `checklist.py` lists what is checked."""
