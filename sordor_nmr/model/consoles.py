"""How each console counts phase, and which parameters it uses for what."""

import re

PHASE_SENSES = {"topspin": -1, "vnmrj": 1, "csv": 1, "simpson": -1}
"""This is the factor between a phase written for a console and the phase that the spins feel.

In a simulation, rf at higher ppm has a phase that rises with time. The factor holds for every
written phase: those of shapes, phase programs, decoupling programs and the receiver. Offsets such
as SPOFFS and fq are frequencies, and keep their sign. docs/measured.md has the evidence.
SIMPSON's factor is that for a nucleus of positive γ.
"""
TITLES = {"topspin": "TopSpin", "vnmrj": "VnmrJ", "simpson": "SIMPSON"}


def phase_sense(vendor: str, mirror: bool = False) -> int:
    """Return a console's phase sense. With `mirror`, it counts the other way from its vendor's."""
    return -PHASE_SENSES[vendor] if mirror else PHASE_SENSES[vendor]


TOPSPIN_HARD_PULSES = (1, 3, 21)
"""These are the customary numbers of the hard 90° pulses (P) of channels 1 to 3."""

TOPSPIN_DECOUPLING_LEVELS = {1: 19, 2: 12, 3: 16, 4: 17}
"""This gives, by channel, the customary power level (PL) at which PCPD is a 90° pulse."""

# getprosol overwrites most slots, and a program cannot put a shape's name back. By Bruker's list of
# relations of 2020, no set of them touches those that are used here with watts. Consoles that count
# in dB may have only 32 slots, so they get the gaps in TopSpin 2.1's default relations.
TOPSPIN_SHAPE_SLOTS = {
    "W": (53, 54, 51, 52, 55, 56, 57, 58, 49, 50),
    "dB": (13, 30, 23, 24, 25, 26, 27, 28, 16, 17),
}
TOPSPIN_LEVEL_SLOTS = {
    "W": (41, 42, 43, 44, 45, 46, 47, 48, 49),
    "dB": (17, 20, 22, 26, 28, 29, 5, 6, 7),
}
TOPSPIN_DECOUPLER_SLOTS = {"W": 50, "dB": 23}
"""A designed decoupler takes this SP. Of the free ones, programs are least likely to."""

SHORTEST_DELAY_S = 200e-9
"""Every console that we know can wait this long. A shorter delay is written as this, or as 0."""

MOST_POINTS = {"XWIN-NMR": 32_768, "INOVA": 65_520}
"""These are the known limits on a waveform. An INOVA's is for all patterns of a channel."""

VNMRJ_HIGHEST_DPWR = 49
"""VnmrJ is usually set up to refuse a higher coarse power for the decoupler."""

VNMRJ_SEQUENCE = re.compile(r"(?m)^[ \t]*((void|int)[ \t]+)?pulsesequence[ \t]*\(")
"""This tells the text of a pulse sequence in C."""

VNMRJ_NUCLEI = ("tn", "dn", "dn2")

VNMRJ_HARD_PULSES = (
    ("pw90", "tpwr", "tpwr_cf"),
    ("pwx", "pwxlvl", "pwxlvl_cf"),
    ("pwx2", "pwx2lvl", "pwx2lvl_cf"),
)
"""These name each channel's hard pulse, power and compression; see `vnmrj_hard_pulse`."""

VNMRJ_FINE_POWERS = (("tpwrm", "tpwrf"), ("dpwrm", "dpwrf"), ("dpwrm2", "dpwrf2"))
"""These name each channel's fine power. The first that exists counts; C programs see the last."""


def vnmrj_hard_pulse(channel: int, nucleus: str | None) -> tuple[str, str, str]:
    """Name the hard pulse of a channel, from 0. 1H and 19F on the decoupler have their own."""
    if channel == 1 and nucleus in ("1H", "19F"):
        return "pp", "pplvl", "pplvl_cf"
    return VNMRJ_HARD_PULSES[channel]


def vnmrj_spelling(nucleus: str) -> str:
    """Write 13C as C13."""
    return re.sub("([0-9]+)(.*)", r"\2\1", nucleus)
