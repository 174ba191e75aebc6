"""This module lists the names that TopSpin defines: parameters, and hardware statements."""

import re
from functools import lru_cache

SAME_AS_STORED = 1e-4
"""This is a relative tolerance. TopSpin stores seven digits, and rounds what it computes from them.
"""

_PARAMETERS = {
    "delay": r"d[0-9]{1,2}|in[0-9]{1,2}|aq|vd",
    "pulse": r"p[0-9]{1,2}|pcpd[1-8]|vp",
    "microseconds": r"inp[0-9]{1,2}|inf[1-8]|de(1|rx|adc|pa)?|dw(ov)?|acqt0|blktr[1-8]",
    "counter": r"l[0-9]{1,2}|td[0-8]?|tdav|ns|ds|nbl|vc|nsdone|anavpt|decim",
    "megahertz": r"(bf|sfo)[1-8]",
    "decibels": r"(pl|sp)(db)?[0-9]{1,2}",
    "number": r"(cnst|plw|spw|spoffs?|spoal|gp[xyz]|phcor|phval|bwfac|integfac|totrot)[0-9]{1,2}"
    r"|o[1-8]|swh|rg|(o1|sfo1|swh?)_F[1-8]",
}
TIMES = ("delay", "pulse", "microseconds")

_HARDWARE = re.compile(
    r"(UN)?BLKGRA(D|MP)|F?LOCK(DEC|H)_(ON|OFF)|(H2|F19)_(LOCK|PULSE)|SWITO_[FH]|QNP_[XF]"
    r"|DWL_CLK_(ON|OFF)|DWELL_(GEN|HOLD|RELEASE)|START_NEXT_SCAN|TTL[1-4]_(LOW|HIGH)"
    r"|INTERLEAVE_INCR_(ON|OFF)|(UN)?BLKTR[1-8]|GRAD_SYNC|h2lock|h2pulse|dccorr|baseopt_echo"
    r"|sync|syrec|sytra|reset[1-8]?|(auto|calc|calcauto)?suspend|trig[pn][el][1-4]?|cpdngs(17|29|30)"
)


@lru_cache(maxsize=4096)
def parameter_kind(name: str) -> str | None:
    return next((kind for kind, names in _PARAMETERS.items() if re.fullmatch(names, name)), None)


def is_frequency(name: str) -> bool:
    return re.fullmatch(r"(bf|sfo|o)[1-8]|swh|spoffs?[0-9]{1,2}", name) is not None


def is_power(name: str) -> bool:
    """Tell whether this is the stored name of a power level, or of a shape's power."""
    return re.fullmatch("(pl|sp)w[0-9]+", name) is not None


def is_hardware(name: str) -> bool:
    return _HARDWARE.fullmatch(name) is not None


def spoils(statement: str) -> bool:
    """Tell whether a hardware statement turns on the homospoil, which does act on spins."""
    return re.match(r"setrtp0\b.*\|\s*2\b", statement) is not None


@lru_cache(maxsize=4096)
def stored_as(name: str) -> str:
    """Return the name under which a parameter is stored, since powers and SPOFFS have several."""
    return re.sub(r"^spoff(?=[0-9])", "spoffs", re.sub(r"^(pl|sp)(db)?(?=[0-9]+$)", r"\1w", name))


def gradient_gate(statement: str) -> str | None:
    """Tell whether a statement does "mute" or "unmute" the gradients, by name or by its bits."""
    if found := re.fullmatch(r"(UN)?BLKGRA(?:D|MP)|ctrlgrad\s+(?:(0)|\w+)", statement):
        return "unmute" if any(found.groups()) else "mute"
    if found := re.fullmatch(r"setnmr0(?:\s*(?:(\|)|\^)\s*3[234])+", statement):
        return "unmute" if found[1] else "mute"
    return None


def receiver_gate(statement: str) -> str | None:
    """Tell whether a statement does "blank" or "unblank" the receiver, by name or by its bit."""
    if found := re.fullmatch(r"REC_(UN)?BLK|setrtp1\s*(?:(\|)|\^)\s*(?:5|26)", statement):
        return "unblank" if any(found.groups()) else "blank"
    return None
