"""The decoupling program (cpd) by which TopSpin plays one long shape."""

from sordor_nmr.model.consoles import TOPSPIN_DECOUPLER_SLOTS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.files import one_line

SUFFIX = ".cpd"


def slot(in_db: bool) -> int:
    return TOPSPIN_DECOUPLER_SLOTS["dB" if in_db else "W"]


def render(decoupler: Pulse, slot: int) -> str:
    """Play the shape in a `slot` at that slot's own power, which getprosol leaves alone.

    It would overwrite the decoupling level, PCPD and nearly any P, so the length is written out.
    """
    name, length_us = one_line(decoupler.name), f"{decoupler.duration_s * 1e6:.3f}".rstrip("0")
    lines = [
        f";{name}{SUFFIX}",
        ";written by sordor-nmr",
        f";spnam{slot}: {name}",
        ";start it with cpds, not cpd, so that every scan plays it from its beginning",
        f";sp{slot}: the power for an rf of {decoupler.rf_hz:.6g} Hz, which is a hard 90 degree "
        f"pulse of {decoupler.hard_90_s * 1e6:.5g} usec",
        "",
        f"1 {length_us.rstrip('.')}up:sp{slot}:0 pl=sp{slot}",
        "  jump to 1",
    ]
    return "\n".join([*lines, ""])
