"""The shape files of TopSpin and VnmrJ, and their pulse programs."""
