"""A whole experiment before and after: its peaks, solvent, heat and findings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hardware import GRADIENTS
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.redesign.plan import NewPulses
from sordor_nmr.redesign.sources.original import Original, left_on_z
from sordor_nmr.redesign.whole.channels import Allowance
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.redesign.whole.heights import Heights
from sordor_nmr.redesign.whole.redesign import MOST_OFF_Z, WholeRedesign, new_findings
from sordor_nmr.simulator.signal_profile import holding_ranges
from sordor_nmr.support.arrays import Array

_SPARED = 0.9  # on z

_WORSE_PEAK = 0.02  # a smaller loss is not worth a warning
ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class SparedRegion:
    """This much of a region is on z at the acquisition, `before` and `after`.

    It was `asked` to be spared, or else the old selective pulses spared it.
    """

    nucleus: str
    ppm: Range
    before: float
    after: float
    asked: bool

    @property
    def suffers(self) -> bool:
        return self.after < (_SPARED if self.asked else min(_SPARED, self.before - MOST_OFF_Z))


def spared_regions(redesign: WholeRedesign) -> Iterator[SparedRegion]:
    original = redesign.original
    found = {(n, region): True for n in original.nuclei for region in original.to_spare(n)}
    for new in redesign.made:
        nucleus = new.plan.subject.nucleus
        spared = {region for part in new.plan.analysis.parts for region in part.spared}
        if not spared or original.to_spare(nucleus):
            continue
        for region in Regions(tuple(spared)).bands:
            found[nucleus, region] = False
    for (nucleus, region), asked in found.items():
        ppm, pair = original.timeline.channels[nucleus].ppm, (original, redesign.working)
        before, after = (
            left_on_z(each.experiment.read().as_run, nucleus, region, original.request.b1)
            for each in pair
        )
        yield SparedRegion(nucleus, (ppm(region[0]), ppm(region[1])), before, after, asked)


@dataclass(frozen=True, eq=False)
class WholeOutcome:
    """This is what was `made` for an `original`, its new `decouplers`, and why the rest was `left`.

    Each pair is before and after. `sweeps` has the heights along each nucleus, and `overall` their
    mean over all bands and over `couplings_hz`. Both are shares of the `best` signal of either.
    """

    original: Original
    stem: str
    made: list[NewPulses]
    decouplers: list[NewDecoupler]
    left: Mapping[tuple[str, str], str]
    allowances: Mapping[str, Allowance]
    verdicts: tuple[ExperimentVerdict, ExperimentVerdict]
    sweeps: Mapping[str, tuple[Heights, Heights]]
    overall: tuple[float, float]
    couplings_hz: Range | None
    best: float
    spared: list[SparedRegion]

    @classmethod
    def of(
        cls, redesign: WholeRedesign, before: ExperimentVerdict, after: ExperimentVerdict
    ) -> "WholeOutcome":
        meter, pair = (
            redesign.channels.meter,
            (redesign.original.experiment, redesign.working.experiment),
        )
        grid = max(before.offsets_hz, after.offsets_hz, key=len)
        sweeps = {after.sweep: (_of_verdict(before, grid), _of_verdict(after, grid))}
        for nucleus in (each for each in meter.regions if each != after.sweep):
            sweeps[nucleus] = meter.along(pair[0], nucleus), meter.along(pair[1], nucleus)
        overall = [meter.overall(each) for each in pair]
        signals = (side.signal.max() for each in (overall, *sweeps.values()) for side in each)
        best = float(max(before.full_signal, after.full_signal, *signals))
        old, new = (float(side.peak.mean()) / best for side in overall)
        return cls(
            redesign.original,
            redesign.stem,
            redesign.made,
            redesign.decouplers,
            redesign.left,
            redesign.channels.allowances,
            (before, after),
            {name: (a.over(best), b.over(best)) for name, (a, b) in sweeps.items()},
            (old, new),
            meter.couplings_hz,
            best,
            list(spared_regions(redesign)),
        )

    @property
    def new_findings(self) -> list[Finding]:
        return new_findings(*(each.findings for each in self.verdicts))

    def worse(self, nucleus: str) -> list[Range]:
        """List the offsets at which peaks are lower than they were, the widest range first."""
        (old, new), regions = self.sweeps[nucleus], self.original.regions(nucleus)
        lost = (old.peak - new.peak) * regions.holds(new.offsets_hz)
        return holding_ranges(new.offsets_hz, lost, _WORSE_PEAK)

    def energies(self) -> dict[str, tuple[float, float]]:
        """Give by nucleus the hottest scan's energy, as a time at the hard pulse's power."""
        old, new = (verdict.load.channels if verdict.load else {} for verdict in self.verdicts)
        return {
            nucleus: (old[nucleus].values["energy"], new[nucleus].values["energy"])
            for nucleus in new
            if nucleus in old and nucleus != GRADIENTS
        }

    def peaks_in_band(self, nucleus: str) -> tuple[Array, Array]:
        """Give the peak heights before and after, at the offsets that new pulses are for."""
        regions = self.original.regions(nucleus)
        old, new = self.sweeps[nucleus]
        return old.peak[regions.holds(old.offsets_hz)], new.peak[regions.holds(new.offsets_hz)]

    @property
    def misses_a_limit(self) -> bool:
        """Tell whether a scan takes too much energy, unless a given rf and length call for that."""
        asked = (self.original.request_on(each.nucleus) for each, _ in self.overspent())
        return not all(request.rf_hz and request.duration_s for request in asked)

    def overspent(self) -> Iterator[tuple[Allowance, float]]:
        return (pair for pair in self.spent() if pair[1] > ROUNDING * pair[0].limit)

    def spent(self) -> Iterator[tuple[Allowance, float]]:
        for nucleus, (before_s, after_s) in self.energies().items():
            if allowance := self.allowances.get(nucleus):
                yield allowance, allowance.before * after_s / before_s


def _of_verdict(verdict: ExperimentVerdict, offsets_hz: Array) -> Heights:
    amplitudes = verdict.spectrum_amplitude, verdict.peak * verdict.full_signal
    return Heights(
        offsets_hz, *(np.interp(offsets_hz, verdict.offsets_hz, each) for each in amplitudes)
    )
