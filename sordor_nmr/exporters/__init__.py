"""This package reads and writes the shape files of TopSpin and VnmrJ, and writes their programs."""
