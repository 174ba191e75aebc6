"""This package reads TopSpin's pulse programs into timelines. It knows nothing of spins."""
