"""Where each console keeps its hard 90° pulses. Power is read and programs are written by these."""

TOPSPIN_HARD_PULSES = (1, 3, 21)
"""The customary P of channels 1 to 3."""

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
