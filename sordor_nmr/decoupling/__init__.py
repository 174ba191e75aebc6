"""This package finds a decoupler: one waveform that is as long as the acquisition."""
