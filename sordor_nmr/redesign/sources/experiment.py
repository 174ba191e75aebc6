"""An experiment as changed so far, and one of its nuclei as the subject of a redesign."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import permutations
from pathlib import Path
from typing import Self

from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.checks.experiment.validation import Figures, validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.editor import LEAST_PAUSE_S, DelayChange, Draft, Edit, Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Label, Timeline, duration_s, events
from sordor_nmr.redesign.comparison import LaterRow, amplitude_of
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import (
    Demands,
    PulseSettings,
    RedesignRequest,
    choose_settings,
    usual_rf,
)
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.sources.subject import Surroundings
from sordor_nmr.simulator.detection import all_moving, line_operators, with_reduced_couplings
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files

_TICK_S = 1e-7
_MUCH_LONGER = 1.3  # an old shape that was about as long was played beside the other too
_BESIDE_TURNS = 0.05  # of a coupling, for which two shapes may play at once
# Room is kept for each later nucleus: for a 90° and a 180° pulse, or for more in a wide band,
# unless a protein's relaxation leaves most pulses rectangular.
_SHAPES_KEPT = {False: 2, True: 6}


@dataclass(frozen=True, eq=False)
class WorkingCopy:
    """What the `original` has become so far, with so many new `shapes`.

    It has read some `rows`, by number. Its `files` are by their paths in the folder to write, and
    there are none before the first change. `delays` has all changes of its delays. All names begin
    with `stem`, once that is chosen.
    """

    original: Original
    editor: Editor
    rows: dict[int, Timeline]
    stem: str = ""
    shapes: int = 0
    files: Files = field(default_factory=dict)
    delays: tuple[DelayChange, ...] = ()

    @classmethod
    def of(cls, original: Original) -> "WorkingCopy":
        return cls(original, original.editor, original.experiment.sampled_rows())

    def for_module(self, original: Original) -> "WorkingCopy":
        """Give the same copy, as another acquisition of the scan sees it."""
        if not self.files:
            return WorkingCopy.of(original)
        editor = self.editor.seen_from(original.experiment.acquisition)
        return replace(
            self, original=original, editor=editor, rows=editor.experiment.sampled_rows()
        )

    @property
    def experiment(self) -> Experiment:
        return self.editor.experiment

    def edited(self, edit: Edit, stem: str, folder: Path, new_shapes: int = 0) -> "WorkingCopy":
        """Write the next copy to an empty folder, and read it back."""
        editor = self.editor.reopened(edit, folder)
        return WorkingCopy(
            self.original,
            editor,
            editor.experiment.sampled_rows(),
            stem,
            self.shapes + new_shapes,
            edit.files,
            self._delays_with(edit.delays),
        )

    def _delays_with(self, changes: Iterable[DelayChange]) -> tuple[DelayChange, ...]:
        """Add changes to those so far. Two of one delay become one, against the original."""
        found = list(self.delays)
        merged = []
        for change in changes:
            # A delay that was added after a line now counts as one of the next line.
            same = (
                e for e in found if e.name == change.was and (e.place == change.place or not e.was)
            )
            if earlier := next(same, None):
                found.remove(earlier)
                change = replace(
                    earlier, seconds=earlier.seconds + change.seconds, name=change.name
                )
            merged.append(change)
        return tuple(sorted(found + merged, key=lambda each: (len(each.place), each.place)))


def named_within(message: str, folder: Path) -> str:
    """Take a scratch folder out of a message, which then names files as they lie within it."""
    return message.replace(f"{folder}{os.sep}", "")


class ExperimentSubject:
    """This is a nucleus of an experiment to be improved. It is compared with the original.

    Where other nuclei have had their turn, it starts from the `working` copy that they left. An
    `idle` one gets no pulses.
    """

    kind, timeless, least_pause_s = "experiment", False, LEAST_PAUSE_S

    def __init__(self, request: RedesignRequest, working: WorkingCopy, idle: bool = False) -> None:
        self.working, self.experiment = working, working.experiment
        original = working.original
        self.nucleus = self.channel = nucleus = request.nucleus or original.with_pulses[0]
        self.request = original.request_on(nucleus)
        self.name, self.original = original.name, original.editor.source
        self.field_t = original.field_t
        self.timelines = [original.own_part(timeline) for timeline in working.rows.values()]
        first = self.timelines[0]
        self.keeps_phase = first.observed == nucleus and working.editor.allows_for_precession
        self.calibration = original.calibration(nucleus)
        self.hard_hz = self.calibration.rf_hz
        stated = all_moving(swept(original.spins, nucleus, first.observed))
        self.system: SimulatedSpins = with_reduced_couplings(stated)
        self.lines = line_operators(self.system, first.observed, set(first.decoupled))
        self.surroundings = self._surroundings()
        self.demands, (band, _) = Demands(), original.band(nucleus)
        self.settings = PulseSettings(band, band, band, self.hard_hz, 0.0, 0, ())
        if not idle:
            self._settle()
        self.broadband_hz = min(self.settings.rf_hz, self.hard_hz)
        findings = original.reading.findings
        self.warnings = [each.message for each in findings if each.cause == "changed-since"]

    def _surroundings(self) -> Surroundings:
        original, nucleus = self.working.original, self.nucleus
        later = original.nuclei[original.nuclei.index(nucleus) + 1 :]
        kept = sum(
            _SHAPES_KEPT[original.is_wide(each) and not original.sample.is_protein]
            for each in filter(original.has_spin, later)
        )
        if original.is_a_module:
            kept = _SHAPES_KEPT[False] * (len(later) + min(original.reading.acquisition - 1, 2))
        elif not self.request.keep_decoupling:
            kept += len(original.timeline.decoupled.keys() & {nucleus, *later})
        return Surroundings(
            original.regions(nucleus).spared,
            original.solvent_on(nucleus),
            original.kept(nucleus),
            original.shifts_hz(nucleus),
            self.working.shapes,
            self.working.editor.room_for_shapes - kept,
            original.neighbours_hz(nucleus),
            original.serves_other_spins(nucleus),
            original.occupied_hz(nucleus),
            original.core_hz(nucleus) != original.band(nucleus)[0],
            original.has_later_modules,
        )

    def _settle(self, rf_hz: float | None = None, share: float = 1.0, why: str = "") -> None:
        request, (band, notes) = self.request, self.working.original.band(self.nucleus)
        usual_hz, said = usual_rf(request, band, self.hard_hz, self.demands)
        rf_hz = min(rf_hz or usual_hz, request.peak_rf_hz or math.inf)
        if rf_hz < (request.rf_hz or 0):
            raise InputError(f"{arg('peak_rf_hz')}: it cannot lie below {arg('rf_hz')}")
        self.calibration.check(rf_hz)
        self.calibration.check(request.peak_rf_hz or rf_hz, "peak_rf_hz")
        notes += [*(said if rf_hz == usual_hz else []), *filter(None, [why])]
        offsets = [spin.offset_hz for spin in self.system.spins if spin.channel == self.nucleus]
        core = band if self.demands.spared_hz else self.working.original.core_hz(self.nucleus)
        self.settings = choose_settings(
            request, band, core, offsets, rf_hz, notes, self.demands, share
        )

    def meet(self, universal: bool, spared_hz: tuple[Range, ...]) -> None:
        """Choose the settings anew, now that it is known what the shapes must do."""
        bands = self.working.original.regions(self.nucleus).bands
        gaps = (max(a - d, c - b) for a, b in bands for c, d in spared_hz)
        self.demands = Demands(universal, spared_hz, min(gaps, default=math.inf))
        self._settle()

    def retimed(self, rf_hz: float, share: float, why: str = "") -> Self:
        """Return this with another rf and a share of the usual length, and a note on why."""
        other = copy(self)
        other._settle(rf_hz, share, why)
        return other

    def why_it_stays(self, label: Label) -> str:
        return self.working.editor.why_it_stays(label)

    def tick_s(self) -> float:
        return _TICK_S

    def draft(self, sites: Sequence[tuple[PulseSite, str]], pulses: Mapping[str, Pulse]) -> Draft:
        labelled = [(site.labels, role) for site, role in sites]
        lengths_s = {site.labels[0]: pulses[role].duration_s for site, role in sites}
        draft = self.working.editor.with_shapes(labelled, pulses, self._waits_s(lengths_s))
        draft.timelines = [self.working.original.own_part(each) for each in draft.timelines]
        return draft

    def _waits_s(self, lengths_s: Mapping[Label, float]) -> dict[Label, float]:
        """Find the pulses that had better follow another nucleus's shape than play beside it.

        While both turn their spins, a large coupling acts differently at every pair of shifts.
        """
        spins, waits_s = self.system.spins, {}
        played = (event for row in self.timelines for event, _ in events(row.scans[0].steps))
        for own, other in (pair for event in played for pair in permutations(event.bursts, 2)):
            couplings_hz = (
                abs(hertz)
                for pair, hertz in self.system.couplings_hz.items()
                if {spins[n].channel for n in pair} == {self.nucleus, other.channel}
            )
            turns = max(couplings_hz, default=0) * min(
                other.duration_s, lengths_s.get(own.label, 0)
            )
            if (
                own.channel == self.nucleus
                and other.label.kind == "shape"
                and own.duration_s < lengths_s.get(own.label, 0) / _MUCH_LONGER
                and turns > _BESIDE_TURNS
            ):
                waits_s[own.label] = other.duration_s
        return waits_s

    def before(self) -> ExperimentVerdict:
        return self._verdict(self.working.original.experiment)

    def after(self, copy: Experiment) -> ExperimentVerdict:
        """Judge a copy. Its findings name the files as they lie within the folder to write."""
        verdict = self._verdict(copy)
        findings = [
            replace(finding, message=named_within(finding.message, copy.folder.parent))
            for finding in verdict.findings
        ]
        return replace(verdict, findings=findings)

    def to_write(self, felt: Pulse) -> Pulse:
        return self.working.editor.to_write(felt)

    def later(self, copy: Experiment, after: ExperimentVerdict) -> LaterRow | None:
        """Compare the longest of the rows that were read, unless that is as long as the first."""
        row = self.longest_row
        if row == 1:
            return None
        partner = self.experiment.row_order.partner(row, self.nucleus)
        old, new = (
            amplitude_of([experiment.read(n).as_run for n in (row, partner) if n], after)
            for experiment in (self.working.original.experiment, copy)
        )
        return LaterRow(row, old, new)

    @property
    def longest_row(self) -> int:
        lengths = [round(duration_s(each.scans[0].steps), 9) for each in self.timelines]
        return list(self.working.rows)[lengths.index(max(lengths))]

    def _verdict(self, experiment: Experiment) -> ExperimentVerdict:
        spins, band_hz = self.working.original.spins, self.settings.band_hz
        request = self.request.validation(row=1, sweep=self.nucleus, band_hz=band_hz, spins=spins)
        # The other acquisitions of a scan have other spins, on which the judge has tried them.
        wanted = Figures(losses=False, heights=False, other_acquisitions=False)
        return validate_row(experiment, request, wanted=wanted)
