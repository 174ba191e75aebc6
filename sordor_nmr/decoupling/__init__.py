"""Designing and judging a decoupler: one waveform that is as long as the acquisition."""
