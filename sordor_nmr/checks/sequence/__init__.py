"""Judging a sequence file with its pulses, against the same with ideal pulses."""
