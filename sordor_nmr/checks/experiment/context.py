"""What every check of an experiment is given, and how a finding is weighed by its cost.

A finding is weighed against the experiment with the thing mended. If that changes the peaks, the
solvent and the load by next to nothing, the finding is a note.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment.known_systems import BY_NAME, without_beta
from sordor_nmr.checks.experiment.measures.indirect import DimensionTest, tried_dimensions
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.measures.solvent import PROTON, RECEIVED, Solvent, followed
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.checks.experiment.next_door.trials import NextDoor, tried_next_door
from sordor_nmr.checks.experiment.offsets import probe_offsets
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.experiment.simulated_row import (
    SimulatedRow,
    rows_in_quadrature,
    with_fewest_scans,
)
from sordor_nmr.checks.experiment.spin_search import SpinSearch, swept
from sordor_nmr.checks.experiment.true_signal import WEAK, is_artefact, is_weak_by_design
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.experiment import Experiment, Terms
from sordor_nmr.model.findings import NOTE, Finding, Mend
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.spins import PlacedSpins, Spin, SweptSystem
from sordor_nmr.model.timeline import Scan, Timeline, changed, events
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.signal_profile import profiles_of
from sordor_nmr.support.arrays import Array

_STRONG = 0.95  # of the best signal

_PEAKS = 0.03  # of the mean signal
_SOLVENT = 0.1  # of the solvent's equilibrium
_LOAD = 0.1  # of a limit
_OFFSETS, _B1_NODES, _MOST_SECONDS = 15, 2, 5.0
COSTS_LITTLE = "That changes the peaks, the solvent and the load by next to nothing."


@dataclass(frozen=True, eq=False)
class CheckContext:
    """An experiment, what was read from it, and the simulated signal of one of its rows."""

    experiment: Experiment
    reading: Reading
    first_row: Timeline
    row: SimulatedRow
    detection: Detection
    exact: Array
    """The size of the row's signal at exact B1."""
    probes_hz: Array
    """A few offsets over the whole spectral width, at which a check can try a change cheaply."""
    spins_assumed: bool
    assumed_band_hz: float | None
    """The width of the sweep, where nothing stated one."""
    search: SpinSearch
    """It can try other spins on the row."""
    run: WholeRun
    """All the rows."""
    spins: PlacedSpins
    """The spins where they lie before any sweep."""
    band_is_given: bool
    """Whether the user chose the sweep's offsets."""
    solvent: Solvent | None
    sample: ChosenSample

    @property
    def terms(self) -> Terms:
        return self.experiment.terms

    @cached_property
    def decoupled(self) -> DecoupledFid:
        return DecoupledFid(self.row.timeline, self.row.system)

    @cached_property
    def brief(self) -> Timeline:
        return with_fewest_scans(self.row, np.r_[self.probes_hz[::3], self.strong_offset_hz])

    @cached_property
    def dimensions(self) -> list[DimensionTest]:
        """These are the tests of the indirect dimensions, F1 first."""
        reading = self.reading
        if self.brief is not self.row.timeline:
            reading = replace(reading, timeline=self.brief, scans=None)
        found = tried_dimensions(self.run, reading, self.row.row, self._one_peak)
        return sorted(found, key=lambda each: each.dimension.number)

    @cached_property
    def rows(self) -> list[Timeline]:
        """These are the row and its partners in quadrature."""
        return rows_in_quadrature(self.experiment, self.row.row, self.row.timeline)

    @cached_property
    def brief_rows(self) -> list[Timeline]:
        """These are as `brief`. Only the whole cycle cancels what recovers during a scan."""
        return [replace(each, scans=each.scans[: len(self.brief.scans)]) for each in self.rows]

    @cached_property
    def _one_peak(self) -> PlacedSpins:
        """These spins give a single peak in each dimension, and do not relax."""
        spins = without_beta(self.spins)
        if spins is not self.spins:
            spins = self.search.tried(BY_NAME[spins.name]).spins
        return spins.without_relaxation()

    @cached_property
    def next_door(self) -> NextDoor:
        if not self.has_true_signal:
            return NextDoor()
        is_protein = self.sample.is_protein
        found = tried_next_door(self.brief_rows, self._one_peak, self.dimensions, is_protein)
        if self._one_peak.name == self.spins.name:
            return found
        passive = (test for test in found.couplings if not test.neighbour.shares_band)
        return replace(found, couplings=tuple(passive))

    @cached_property
    def is_weak_by_design(self) -> bool:
        row = self.row
        return row.best < 3 * WEAK and is_weak_by_design(row.timeline, row.system, self.probes_hz)

    @cached_property
    def has_true_signal(self) -> bool:
        """Tell whether there is signal beyond what imperfect pulses let through."""
        row = self.row
        if self.is_weak_by_design:
            return True
        return row.best >= WEAK and not is_artefact(row.timeline, row.system, self.probes_hz)

    @property
    def strong_offset_hz(self) -> float:
        """This is the offset nearest to the carrier at which the signal is close to its best."""
        strong = self.row.offsets_hz[self.exact >= _STRONG * self.row.best]
        return float(strong[np.abs(strong).argmin()])


def weighed(context: CheckContext, finding: Finding) -> Finding:
    """Make a note of a finding whose mend changes next to nothing."""
    mend, finding = finding.mend, finding.mended_by(None)
    timeline = context.row.timeline
    if mend is None or finding.level == NOTE or not _can_be_weighed(context, finding, mend):
        return finding
    mended = replace(timeline, scans=tuple(_mended(scan, mend) for scan in timeline.scans))
    # Without their power, pulses have chosen no spin, so a partner tells what they were for.
    partners = list(timeline.channels) if finding.cause == "no-power" else []
    if not costs_little(context, mended, partners):
        return finding
    return replace(finding, level=NOTE, message=f"{finding.message} {COSTS_LITTLE}")


def _can_be_weighed(context: CheckContext, finding: Finding, mend: Mend) -> bool:
    """Tell whether this row shows what the finding costs."""
    scan = context.row.timeline.scans[0]
    if not context.has_true_signal or all(mend(each) is each for each, _ in events(scan.whole)):
        return False
    if finding.cause != "gradients-blanked":
        return True
    # A program with none of its gradients lets through artefacts that we do not simulate.
    return any(
        not gradient.blanked for each, _ in events(scan.whole) for gradient in each.gradients
    )


def _mended(scan: Scan, mend: Mend) -> Scan:
    parts = ("before", "steps", "acquisition", "after")
    before, steps, acquisition, after = (changed(getattr(scan, each), mend) for each in parts)
    return Scan(steps, scan.receiver_deg, before, acquisition, after)


def costs_little(
    context: CheckContext, mended: Timeline, partners: Sequence[str] = (), b1: B1 | None = None
) -> bool:
    """Tell whether the row is as good as a `mended` one. `partners` are nuclei to add a spin of."""
    b1 = b1 or context.row.b1.nodes(_B1_NODES)
    return (
        _same_load(context, mended)
        and _same_solvent(context, mended, b1)
        and all(
            _same_peaks(context, mended, system, offsets_hz, b1)
            for system, offsets_hz in _sweeps(context, partners)
        )
    )


def _sweeps(context: CheckContext, partners: Sequence[str]) -> Iterator[tuple[SweptSystem, Array]]:
    """Yield the spins along each nucleus, and a lone spin, which the experiment may suppress."""
    row, observed = context.row, context.row.timeline.observed
    stride = max(row.offsets_hz.size // _OFFSETS, 1)
    yield row.system, row.offsets_hz[::stride]
    present = [spin.channel for spin in row.system.spins]
    for nucleus in dict.fromkeys([*present, *(partners if context.spins.name else [])]):
        if nucleus != row.system.sweep and nucleus in row.timeline.channels:
            yield swept(context.spins, nucleus, observed), _offsets(context, nucleus)
    if len(present) > 1:
        yield SweptSystem((Spin("lone", observed),), {}, observed), _offsets(context, observed)


def _offsets(context: CheckContext, nucleus: str) -> Array:
    width_hz = context.experiment.width_hz(nucleus)
    return probe_offsets(context.row.timeline, nucleus, width_hz)


def _same_peaks(
    context: CheckContext, mended: Timeline, system: SweptSystem, offsets_hz: Array, b1: B1
) -> bool:
    if context.solvent and system.sweep == PROTON:
        is_clear = context.solvent.is_clear(mended, offsets_hz)
        offsets_hz = offsets_hz[is_clear] if is_clear.mean() > 0.5 else offsets_hz
    detection = Detection([context.row.timeline, mended], system)
    if detection.seconds(offsets_hz) * len(b1.scales) > _MOST_SECONDS:
        return False
    now, then = (profile.mean_lines for profile in profiles_of(detection, offsets_hz, b1))
    scale = max(size(now).mean(), size(then).mean(), context.row.amplitude.mean())
    is_inverted = np.vdot(now, then).real < 0 and size(now).mean() > _PEAKS * scale
    return bool(np.abs(size(now) - size(then)).mean() <= _PEAKS * scale and not is_inverted)


def _same_solvent(context: CheckContext, mended: Timeline, b1: B1) -> bool:
    """Only a solvent that is worse off counts, since people tune their pulses on the real one."""
    if context.solvent is None:
        return True
    offset_hz = context.row.timeline.channels[PROTON].offset_hz(context.solvent.ppm)
    now, then = followed([context.row.timeline, mended], offset_hz, b1)
    is_received = now.transverse > max(RECEIVED, then.transverse + _SOLVENT)
    return then.mz - now.mz <= _SOLVENT and not is_received


def _same_load(context: CheckContext, mended: Timeline) -> bool:
    if (probe := context.run.probe) is None:
        return False
    now, then = (probe.meter.scan(each.scans[0].whole) for each in (context.row.timeline, mended))
    for channel in now.keys() & then.keys() & probe.channels.keys():
        limits = probe.channels[channel].limits
        for measure in limits.limits.keys() & {"energy", "mean"}:
            change = limits.measured(measure, now[channel]) - limits.measured(
                measure, then[channel]
            )
            if abs(change) > _LOAD * limits.limits[measure].value:
                return False
    return True
