"""A whole experiment before and after: its peaks, solvent, heat and findings."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.editor import Bound
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hardware import GRADIENTS
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.redesign.judge.judgement import CopyJudgement, new_findings
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.judge.other_spins import MOST_OFF_Z
from sordor_nmr.redesign.judge.sweeps import Heights
from sordor_nmr.redesign.plan import NewPulses
from sordor_nmr.redesign.sources.original import Original, left_on_z
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.redesign.whole.energy import Allowance
from sordor_nmr.redesign.whole.redesign import WholeRedesign
from sordor_nmr.simulator.signal_profile import holding_ranges
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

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
    for new in redesign.state.made:
        nucleus = new.plan.subject.nucleus
        spared = {region for part in new.plan.analysis.parts for region in part.spared}
        if not spared or original.to_spare(nucleus):
            continue
        for region in Regions(tuple(spared)).bands:
            found[nucleus, region] = False
    for (nucleus, region), asked in found.items():
        ppm, pair = original.timeline.channels[nucleus].ppm, (original, redesign.state.working)
        before, after = (
            left_on_z(each.experiment.read().as_run, nucleus, region, original.request.b1)
            for each in pair
        )
        yield SparedRegion(nucleus, (ppm(region[0]), ppm(region[1])), before, after, asked)


@dataclass(frozen=True, eq=False)
class WholeOutcome:
    """This is what was `made` for an `original`, its new `decouplers`, and why the rest was `left`.

    Each pair is before and after. `sweeps` has the heights along each nucleus, and `overall` their
    mean over the sample's shifts and over `couplings_hz`. Both are shares of the `best` signal of
    either. `in_sample` is that mean with the sample's relaxation, in units of a perfect 90° pulse.
    A scan that acquires several times has that for all its `modules`, and the rest for one.
    """

    original: Original
    stem: str
    made: tuple[NewPulses, ...]
    decouplers: tuple[NewDecoupler, ...]
    left: Mapping[tuple[str, str], str]
    allowances: Mapping[str, Allowance]
    verdicts: tuple[ExperimentVerdict, ExperimentVerdict]
    sweeps: Mapping[str, tuple[Heights, Heights]]
    overall: tuple[float, float]
    couplings_hz: Range | None
    best: float
    spared: list[SparedRegion]
    in_sample: tuple[float, float] | None
    judgement: CopyJudgement
    bounds: list[Bound]
    modules: list[tuple[float, float]]

    @classmethod
    def of(
        cls, redesign: WholeRedesign, before: ExperimentVerdict, after: ExperimentVerdict
    ) -> "WholeOutcome":
        meter, original = redesign.channels.meter, redesign.original
        pair, b1 = (original.experiment, redesign.state.working.experiment), original.request.b1
        overall = [meter.overall(each, b1) for each in pair]
        in_sample, left = None, [1.0, 1.0]
        with suppress(InputError):  # the spins are too many
            left = [meter.left_by(original.sample, each) for each in pair]
            in_sample = _in_sample(meter, redesign)
        # The verdicts have relaxation only where it was asked for, so the rest follows.
        scales = [1 / share if original.request.asks_for_relaxation else 1 for share in left]
        overall = [side.over(scale) for side, scale in zip(overall, scales, strict=True)]
        modules = redesign.first.modules
        grid = max(before.offsets_hz, after.offsets_hz, key=len)
        sweeps = {after.sweep: (_of_verdict(before, grid), _of_verdict(after, grid))}
        for nucleus in (each for each in meter.regions if each != after.sweep):
            old_sweep, new_sweep = (meter.along(each, nucleus, b1) for each in pair)
            sweeps[nucleus] = old_sweep.over(scales[0]), new_sweep.over(scales[1])
        signals = (side.signal.max() for each in (overall, *sweeps.values()) for side in each)
        best = float(max(before.full_signal, after.full_signal, *signals, 1e-9))
        old, new = (float(side.peak.mean()) / best for side in overall)
        return cls(
            redesign.original,
            redesign.stem,
            redesign.state.made,
            redesign.state.decouplers,
            redesign.state.left,
            redesign.channels.allowances,
            (before, after),
            {name: (a.over(best), b.over(best)) for name, (a, b) in sweeps.items()},
            (old, new),
            meter.couplings_hz,
            best,
            list(spared_regions(redesign)),
            in_sample,
            redesign.state.judgement,
            redesign.bounds,
            [_in_sample(each.meter, redesign) for each in modules if len(modules) > 1],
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


def _in_sample(meter: HeightMeter, redesign: WholeRedesign) -> tuple[float, float]:
    original, working = meter.original, redesign.state.working
    pair = original.editor, meter.view_of(working.editor) if working.files else original.editor
    old, new = (
        float(meter.overall(each.experiment, original.request.b1).peak.mean())
        * meter.left_by(original.sample, each.experiment)
        for each in pair
    )
    return old, new


def _of_verdict(verdict: ExperimentVerdict, offsets_hz: Array) -> Heights:
    amplitudes = verdict.spectrum_amplitude, verdict.peak * verdict.full_signal
    signal, peak = (np.interp(offsets_hz, verdict.offsets_hz, each) for each in amplitudes)
    return Heights(offsets_hz, signal, peak)
