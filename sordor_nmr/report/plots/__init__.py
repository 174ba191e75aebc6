"""This package draws the figures that only the reports show."""
