"""Judging one row of an experiment. `checklist.py` lists what is checked."""
