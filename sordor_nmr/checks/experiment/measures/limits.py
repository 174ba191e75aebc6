"""This module gives each channel its limits: the lab's own, or else what other labs have run.

No maker publishes such limits. The defaults lie above the largest loads in about 100 public
experiments on liquids, which docs/whole-run.md lists. They are no probe's specification.
"""

from dataclasses import dataclass

from sordor_nmr.checks.experiment.measures.load import ScanLoad
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.limits import GRADIENTS, MEASURES, LabLimits
from sordor_nmr.support.units import show_time

# These are in the order of `MEASURES`, in units of the hard pulse's power or of the full gradient.
_PROTONS = 2.0, 3e-3, 0.3, 0.06
_CARBON = 2.0, 1e-3, 0.05, 0.03
_DEFAULTS = {
    "1H": _PROTONS,
    "19F": _PROTONS,
    "15N": (2.0, 1e-3, 0.025, 0.016),
    GRADIENTS: (None, 10e-3, 0.025, 0.02),  # above the full gradient is a fault of its own
}
_IN_WATTS = 0.0, None, 15.0, 3.0  # where the hard pulse is in doubt
_PEAK_W = {"1H": 100.0, "19F": 100.0, "": 600.0}  # the default for the peak is at least this


@dataclass(frozen=True)
class Limit:
    """A limit is in the units of a `ScanLoad`. It comes from a lab's `file`, or is a default."""

    value: float
    file: str = ""


@dataclass(frozen=True)
class ChannelLimits:
    """These are a channel's `limits` by measure. `watts` is the power of its hard pulse.

    That is only `nominal` where the parameters do not tell the true watts.
    """

    channel: str
    watts: float
    nominal: bool
    limits: dict[str, Limit]

    def measured(self, measure: str, load: ScanLoad) -> float:
        """Give what is held against a limit.

        The default for a scan's energy leaves out rf that is weak enough to stay on for good, as
        proton decoupling over a long relaxation delay is, or a slow train of echoes.
        """
        if measure != "energy":
            return {"peak": load.peak, "longest": load.longest_s, "mean": load.mean}[measure]
        own, mean = self.limits.get("energy"), self.limits.get("mean")
        weak = mean.value if own and mean and not own.file else 0.0
        return sum(each.heat_s for each in load.shares.values() if each.heat_s > weak * each.span_s)

    def shown(self, measure: str, value: float) -> str:
        """Word a value in the units that the user knows for this channel."""
        if measure == "longest":
            return show_time(value, 3) if value else "none"
        if self.channel != GRADIENTS and not self.nominal:
            size, unit = float(f"{value * self.watts:.3g}"), "J" if measure == "energy" else "W"
            return f"{size:g} {unit}" if size >= 0.1 else f"{1e3 * size:g} m{unit}"
        if measure == "energy":
            return show_time(value, 3)
        share = value**0.5 if (self.channel, measure) == (GRADIENTS, "peak") else value
        return f"{float(f'{100 * share:.3g}'):g}%"


def limits_of(
    channel: str, hard: HardPulse | None, lab: LabLimits, nominal: bool, is_solid: bool
) -> ChannelLimits:
    """Choose the limits of a channel with that `hard` pulse, or with None of the gradients."""
    watts = hard.watts if hard else 1.0
    scales = dict.fromkeys(MEASURES, watts) | {"longest": 1.0}
    usual = dict(zip(MEASURES, _DEFAULTS.get(channel, _CARBON), strict=True))
    if hard and not hard.sure:
        pairs = zip(MEASURES, _IN_WATTS, strict=True)
        usual = {name: None if nominal else value and value / watts for name, value in pairs}
    if hard:
        least = _PEAK_W.get(channel, _PEAK_W[""]) / watts
        usual["peak"] = None if nominal else max(usual["peak"] or 0, least)
    found = {name: Limit(value) for name, value in usual.items() if value and not is_solid}
    for name, value in lab.channels.get(channel, {}).items():
        if not hard:
            found[name] = Limit(value**2 if name == "peak" else value, lab.name)
        elif hard.sure if name == "longest" else not nominal:
            found[name] = Limit(value / scales[name], lab.name)
    return ChannelLimits(channel, watts, nominal and hard is not None, found)
