"""This module sums up a whole experiment before and after: peaks, solvent, heat and findings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import holding_ranges
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.redesign.plan import NewPulses
from sordor_nmr.redesign.sources.original import Original, left_on_z
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.redesign.whole.energy import Allowance
from sordor_nmr.redesign.whole.harm import MOST_OFF_Z, new_findings
from sordor_nmr.redesign.whole.heights import Heights
from sordor_nmr.redesign.whole.turns import Turns
from sordor_nmr.report.table import percent
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg

_SPARED = 0.9  # on z

SIDES = "before", "after"
_WORSE_PEAK, _WORSE_SOLVENT = 0.02, 0.01  # a loss below this is not worth a warning
_MOST_RANGES = 4
_ROUNDING = 1 + 1e-6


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


def spared_regions(turns: Turns) -> Iterator[SparedRegion]:
    original = turns.original
    found = {(n, region): True for n in original.nuclei for region in original.to_spare(n)}
    for new in turns.made:
        nucleus, own = (
            new.plan.subject.nucleus,
            {r for p in new.plan.analysis.parts for r in p.spared},
        )
        for region in Regions(tuple(own)).bands if own and not original.to_spare(nucleus) else ():
            found[nucleus, region] = False
    for (nucleus, region), asked in found.items():
        ppm, pair = original.timeline.channels[nucleus].ppm, (original, turns.working)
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
        cls, turns: Turns, before: ExperimentVerdict, after: ExperimentVerdict
    ) -> "WholeOutcome":
        meter, pair = turns.channels.meter, (turns.original.experiment, turns.working.experiment)
        grid = max(before.offsets_hz, after.offsets_hz, key=len)
        sweeps = {after.sweep: (_of_verdict(before, grid), _of_verdict(after, grid))}
        for nucleus in (each for each in meter.regions if each != after.sweep):
            sweeps[nucleus] = meter.along(pair[0], nucleus), meter.along(pair[1], nucleus)
        overall = [meter.overall(each) for each in pair]
        signals = (own.signal.max() for each in (overall, *sweeps.values()) for own in each)
        best = float(max(before.whole, after.whole, *signals))
        old, new = (float(own.peak.mean()) / best for own in overall)
        return cls(
            turns.original,
            turns.stem,
            turns.made,
            turns.decouplers,
            turns.left,
            turns.channels.allowances,
            (before, after),
            {name: (a.over(best), b.over(best)) for name, (a, b) in sweeps.items()},
            (old, new),
            meter.couplings_hz,
            best,
            list(spared_regions(turns)),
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
        old, new = (each.load.summary() if each.load else {} for each in self.verdicts)
        return {n: (old[n]["full_power_s"], new[n]["full_power_s"]) for n in new if n in old}

    def summary(self) -> dict[str, Any]:
        """Give the keys that pulses.json has only for an experiment."""
        verdicts = self.verdicts
        return {
            "peak": verdicts[1].peak_summary(),
            "peak_before": verdicts[0].peak_summary(),
            "overall": {
                **dict(zip(SIDES, self.overall, strict=True)),
                "couplings_hz": self.couplings_hz and list(self.couplings_hz),
            },
            "sweeps": {nucleus: self._sweep(nucleus) for nucleus in self.sweeps},
            **{
                f"{key}{ending}": own and own.summary()
                for verdict, ending in zip(verdicts, ("_before", ""), strict=True)
                for key, own in (("solvent", verdict.solvent), ("load", verdict.load))
            },
            "spared": [vars(each) for each in self.spared],
            "left_alone": [
                {"nucleus": nucleus, "part": part, "reason": reason}
                for (nucleus, part), reason in self.left.items()
            ],
            "new_findings": [each.summary() for each in self.new_findings],
        }

    def _sweep(self, nucleus: str) -> dict[str, Any]:
        ppm, regions = self.original.timeline.channels[nucleus].ppm, self.original.regions(nucleus)
        found: dict[str, Any] = {"bands_ppm": [list(map(ppm, each)) for each in regions.bands]}
        for side, own in zip(SIDES, self.sweeps[nucleus], strict=True):
            held = regions.holds(own.offsets_hz)
            found[side] = {
                name: {"mean": float(values[held].mean()), "lowest": float(values[held].min())}
                for name, values in (("peak", own.peak), ("signal", own.signal))
            }
        return found | {"worse_ppm": [list(map(ppm, each)) for each in self.worse(nucleus)]}

    def sentence(self) -> str:
        old, new = self.overall
        couplings = " and couplings" if self.couplings_hz else ""
        return (
            f"Over all shifts{couplings}, the mean peak height goes from {percent(old)} to "
            f"{percent(new)}."
        )

    def warnings(self) -> Iterator[str]:
        """Word where the copy is worse than the original."""
        for nucleus, (old, new) in self.sweeps.items():
            if worse := self.worse(nucleus):
                ppm = self.original.timeline.channels[nucleus].ppm
                places = [f"from {ppm(a):z.2f} to {ppm(b):z.2f} ppm" for a, b in worse]
                if (more := len(places) - _MOST_RANGES) > 0:
                    places[_MOST_RANGES:] = [f"and in {more} more"]
                held = self.original.regions(nucleus).holds(new.offsets_hz)
                yield (
                    f"Along {nucleus}, peaks are lower than before {', '.join(places)}, by up to "
                    f"{100 * (old.peak - new.peak)[held].max():.0f} points."
                )
        before, after = (each.solvent for each in self.verdicts)
        if before and after:
            off_z = (before.mz - after.mz) * self.original.keeps_solvent
            if max(off_z, after.transverse - before.transverse) > _WORSE_SOLVENT:
                yield (
                    f"The solvent is worse off, with {after.mz:z.2f} on z and "
                    f"{after.transverse:.2f} in the plane. It had {before.mz:z.2f} and "
                    f"{before.transverse:.2f}."
                )
        for each in (own for own in self.spared if own.suffers):
            yield (
                f"Of {each.nucleus} from {each.ppm[0]:z.2f} to {each.ppm[1]:z.2f} ppm, which is to "
                f"be spared, {each.after:z.2f} ends on z. In the original it is {each.before:z.2f}."
            )
        for allowance, energy in self._overspent():
            yield (
                f"A scan takes {allowance.shown(energy)} on {allowance.nucleus}, which is more "
                f"than the limit of {allowance.shown(allowance.limit)}."
            )
        if causes := dict.fromkeys(each.cause for each in self.new_findings):
            yield f"validate finds what it did not in the original: {', '.join(causes)}."

    def notes(self) -> Iterator[str]:
        """Word what was chosen for each nucleus, and where a scan now takes more energy."""
        for new in self.made:
            subject = new.plan.subject
            lead = f"{subject.nucleus}: " if len(self.made) > 1 else ""
            yield from (lead + note for note in subject.settings.notes)
        for allowance, energy in self._spent():
            if _ROUNDING * allowance.before < energy <= _ROUNDING * allowance.limit:
                yield (
                    f"A scan takes {energy / allowance.before:.2g} times the energy on "
                    f"{allowance.nucleus}, which is within the probe's limits. "
                    f"{arg('max_energy', {allowance.nucleus: '100%'})} would allow no more than "
                    "before."
                )
        if self.made and self.original.request.t2_s is None:
            yield f"Nothing relaxes here. {arg('t2_s')} counts the time that longer pulses take."
        if any(part.spared for new in self.made for part in new.plan.analysis.parts):
            yield (
                "The new pulses shift the phase of spared spins that are in the plane. That is not "
                "checked, nor are couplings to spins that are not simulated."
            )

    @property
    def misses_a_limit(self) -> bool:
        """Tell whether a scan takes too much energy, unless a given rf and length call for that."""
        asked = (self.original.request_on(each.nucleus) for each, _ in self._overspent())
        return not all(own.rf_hz and own.duration_s for own in asked)

    def _overspent(self) -> Iterator[tuple[Allowance, float]]:
        return (pair for pair in self._spent() if pair[1] > _ROUNDING * pair[0].limit)

    def _spent(self) -> Iterator[tuple[Allowance, float]]:
        for nucleus, (before_s, after_s) in self.energies().items():
            if allowance := self.allowances.get(nucleus):
                yield allowance, allowance.before * after_s / before_s


def _of_verdict(verdict: ExperimentVerdict, offsets_hz: Array) -> Heights:
    own = (verdict.both_rows or verdict).amplitude, verdict.peak * verdict.whole
    return Heights(offsets_hz, *(np.interp(offsets_hz, verdict.offsets_hz, each) for each in own))
