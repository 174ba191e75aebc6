"""The names that VnmrJ has for each of its five channels."""

from typing import NamedTuple


class ChannelNames(NamedTuple):
    """Statements for the channel begin with `prefix`. The rest are its parameters."""

    prefix: str
    nucleus: str
    frequency: str
    reference: str
    offset: str
    coarse: str
    fine: tuple[str, str]
    status: str
    modulation: str
    pattern: str
    rate: str
    resolution: str


def _decoupler(number: str) -> ChannelNames:
    def named(*stems: str) -> list[str]:
        return [stem + number for stem in stems]

    prefix, nucleus, frequency, reference, offset = named("dec", "dn", "dfrq", "dreffrq", "dof")
    coarse, modulated, fine = named("dpwr", "dpwrm", "dpwrf")
    status, modulation, pattern, rate, resolution = named("dm", "dmm", "dseq", "dmf", "dres")
    return ChannelNames(
        prefix, nucleus, frequency, reference, offset, coarse, (modulated, fine),
        status, modulation, pattern, rate, resolution,
    )  # fmt: skip


OBSERVE = ChannelNames(
    "obs", "tn", "sfrq", "reffrq", "tof", "tpwr", ("tpwrm", "tpwrf"),
    "xm", "xmm", "xseq", "xmf", "xres",
)  # fmt: skip
CHANNELS = OBSERVE, *map(_decoupler, ("", "2", "3", "4"))
"""Channels count from 0 here, and from 1 in a sequence."""
