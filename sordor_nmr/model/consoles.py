"""How each console counts phase, where it keeps its hard 90° pulses, and where our shapes go."""

import re

from sordor_nmr.support.errors import InputError

PHASE_SENSES = {"topspin": -1, "vnmrj": 1}
"""The factor between a phase that is written for a console and the phase that the spins feel.

In a simulation, rf at higher ppm has a phase that rises with time. The factor holds for every
written phase: those of shapes, phase programs, decoupling programs and the receiver. Offsets such
as SPOFFS and fq are frequencies, and keep their sign. docs/measured.md has the evidence.
"""


def phase_sense(vendor: str, mirror: bool = False) -> int:
    """With `mirror`, that of a console which counts the other way from its vendor's usual."""
    return -PHASE_SENSES[vendor] if mirror else PHASE_SENSES[vendor]


TOPSPIN_HARD_PULSES = (1, 3, 21)
"""The customary P of channels 1 to 3."""

TOPSPIN_DECOUPLING_LEVELS = {1: 19, 2: 12, 3: 16, 4: 17}
"""By channel, the customary PL at which PCPD is a 90° pulse."""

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

VNMRJ_NUCLEI = ("tn", "dn", "dn2")

VNMRJ_HARD_PULSES = (
    ("pw90", "tpwr", "tpwr_cf"),
    ("pwx", "pwxlvl", "pwxlvl_cf"),
    ("pwx2", "pwx2lvl", "pwx2lvl_cf"),
)
"""Length, coarse power and compression by channel; `vnmrj_hard_pulse` has the exception."""

VNMRJ_FINE_POWERS = (("tpwrm", "tpwrf"), ("dpwrm", "dpwrf"), ("dpwrm2", "dpwrf2"))
"""By channel. The first that exists counts, and a C program sees it under the last name."""


def vnmrj_hard_pulse(channel: int, nucleus: str | None) -> tuple[str, str, str]:
    """Channels count from 0. 1H and 19F on the decoupler have parameters of their own."""
    if channel == 1 and nucleus in ("1H", "19F"):
        return "pp", "pplvl", "pplvl_cf"
    return VNMRJ_HARD_PULSES[channel]


def refuse_vnmrj_sequence(text: str, where: object) -> None:
    """VnmrJ's pulse sequences are C programs, which are written here but never read."""
    if re.search(r"(?m)^[ \t]*((void|int)[ \t]+)?pulsesequence[ \t]*\(", text):
        raise InputError(
            f"{where}: is a VnmrJ pulse sequence, which cannot be read; write its steps as a "
            "sequence file, and check that with your shapes"
        )
