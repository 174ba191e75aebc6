"""Where each console keeps its hard 90° pulses. Power is read and programs are written by these."""

TOPSPIN_HARD_PULSES = (1, 3, 21)
"""The customary P of channels 1 to 3."""

VNMRJ_HARD_PULSES = (("pw90", "tpwr", "tpwr_cf"), ("pwx", "pwxlvl", "pwx_cf"))
"""Length, coarse power and compression, for the nuclei tn and dn."""
