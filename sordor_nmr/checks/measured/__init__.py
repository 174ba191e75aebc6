"""This package holds a measured peak, row by row, against the prediction for its folder."""
