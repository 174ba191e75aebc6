"""Calibration, data sets and phase correction: the only home of nmrglue."""
