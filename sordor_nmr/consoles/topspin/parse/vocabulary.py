"""What the names in a program mean, by TopSpin's definitions and by the program's comments."""

import re
from collections.abc import Mapping
from functools import lru_cache

from sordor_nmr.support.units import NUMBER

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

_ENTRY = re.compile(
    r"(?m)^[ \t]*;[ \t]*([A-Za-z]{1,7}[0-9]{0,2})[ \t]*[:=](.*(?:\n;[ \t]{4,}.*){0,3})"
)
_ANGLE = re.compile(r"(?i)(?<![0-9.])(90|180|270)(?:\s*(?:deg|°)|(?=\s)(?!\s*[um]?s|\s*k?hz))")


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


def parameter_comments(text: str) -> dict[str, str]:
    """Return the first comment on each parameter, by its name in lower case."""
    found: dict[str, str] = {}
    for name, comment in _ENTRY.findall(text):
        found.setdefault(name.lower(), " ".join(comment.replace("\n;", " ").split()))
    return found


def stated_angle(comment: str) -> float | None:
    """Return the flip angle that a comment names, if it names just one."""
    angles = set(_ANGLE.findall(f"{comment} "))
    return float(angles.pop()) if len(angles) == 1 else None


def scan_multiple(comments: dict[str, str]) -> int | None:
    """Return the number of which NS must be a multiple, by a comment such as `;ns: 2 * n`."""
    form = r"\s*(?:=\s*)?(?:([0-9]{1,4})\s*[*x]\s*n|n\s*[*x]\s*([0-9]{1,4})|([0-9]{1,4}))\b"
    found = re.match(form, comments.get("ns", "").lower())
    return int(next(filter(None, found.groups()))) or None if found else None


def stated_value(comment: str, units: Mapping[str, float]) -> float | None:
    """Return the one value that a comment gives, in brackets or else anywhere in it.

    `units` has the factor of each unit that it may have, in lower case; "" allows a bare number at
    the comment's start. A range, a bound or a choice of values is no value.
    """
    known = "|".join(sorted(map(re.escape, filter(None, units)), key=len, reverse=True))
    quantity = rf"(?<![\w.,/*])([-+]?{NUMBER}) ?({known})(?![a-z])"
    text = comment.lower().replace("µ", "u")
    for part in [*re.findall(r"\[([^\]]*)\]", text), text]:
        if re.search(r"[<>]|[0-9] ?(-|to|\.\.+) ?[0-9]", part):
            continue
        found = {float(number) * units[unit] for number, unit in re.findall(quantity, part)}
        bare = re.fullmatch(rf"[ =]*(?:ca\.? ?)?([-+]?{NUMBER})(?: +(?:for|\().*| *)", part)
        if not found and bare and "" in units:
            return float(bare[1]) * units[""]
        if len(found) == 1:
            return found.pop()
    return None
