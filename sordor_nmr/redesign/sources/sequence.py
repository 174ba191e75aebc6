"""A sequence file as the subject of a redesign. Its delays are meant for ideal pulses."""

from collections.abc import Mapping
from collections.abc import Sequence as Series
from dataclasses import replace
from pathlib import Path

import numpy as np

from sordor_nmr.checks.sequence.validation import validate
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.formats.design_folder import SEQUENCE
from sordor_nmr.formats.manifest import read_pulses
from sordor_nmr.formats.sequence_editing import SequenceText
from sordor_nmr.formats.sequence_file import load_sequence, parse_sequence, sequence_path
from sordor_nmr.model.editor import NEW, DelayChange, DelayPlace, Edit
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet, resonance_hz
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import Block, Sequence, SimulatedSpins, Step
from sordor_nmr.model.spins import OWN_CHANNEL
from sordor_nmr.model.timeline import Event, Label
from sordor_nmr.options.declaration import options_of
from sordor_nmr.options.groups import Sample
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import RedesignRequest, choose_settings, usual_rf
from sordor_nmr.redesign.sources.subject import Surroundings
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.errors import InputError, SourceError, arg

_TICK = 1e-4  # of a pulse's length
_ONLY_FOR_EXPERIMENTS = {
    **{name: name for name in options_of(Sample)},
    **{
        name: name
        for name in (
            "shapes",
            "program",
            "defines",
            "limits",
            "max_energy",
            "spared_hz",
            "peak_rf_hz",
        )
    },
    "max_energy_j": "max_energy",
    "spared_ppm": "spared_hz",
}
"""The fields of a request that a sequence has no use for, with their arguments."""


class SequenceSubject:
    """This is a sequence to be improved. It is compared with rectangular pulses of the new rf."""

    kind, timeless, least_pause_s, keeps_phase = "sequence", True, 0.0, True
    surroundings = Surroundings()

    def __init__(self, request: RedesignRequest) -> None:
        for option, name in _ONLY_FOR_EXPERIMENTS.items():
            if getattr(request, option):
                raise InputError(f"{arg(name)} is for experiments, and {request.source} is none")
        if request.nuclei or request.by_nucleus or request.hard_pulses:
            raise InputError(
                f"{arg('nucleus')}: a sequence gets new pulses on one nucleus, so give only that, "
                "and every value without the nucleus's name"
            )
        given = load_sequence(request.sequence or request.source, request.settings)
        self.name, self.field_t = given.name, request.field_t
        self.original = None if request.sequence else sequence_path(request.source)
        self.nucleus, self.channel = _channel(given, request.nucleus)
        self._text = _prepared(given, self.channel)
        sequence = parse_sequence(self._text, SEQUENCE, {})
        self.system: SimulatedSpins = sequence
        self.lines = Hilbert(sequence).matrix(sequence.observe)[None]
        self.lines = self.lines * 4 / len(self.lines[0])
        band = _band(request, resonance_hz(self.nucleus, request.field_t))
        self.calibration = request.calibration
        hard_s = (
            request.calibration.hard_90_s
            if request.calibration
            else given.hard_90_s.get(self.channel)
        )
        self.hard_hz = hard_s and 0.25 / hard_s
        rf_hz, notes = usual_rf(request, band, self.hard_hz)
        if request.calibration is not None:
            request.calibration.check(rf_hz)
        offsets = [spin.offset_hz for spin in given.spins if spin.channel == self.channel]
        swept = band[0] - min(offsets), band[1] - max(offsets)  # as validate has it
        self.settings = choose_settings(request, band, swept, offsets, rf_hz, notes)
        self.broadband_hz = min(rf_hz, self.hard_hz or rf_hz)
        self.warnings: list[str] = []
        self._plain = sequence.rewritten(self._rectangular)
        self._blocks = {s.path: s for s, _ in sequence.walk() if isinstance(s, Block)}
        self.timelines = [timeline_of(self._plain, PulseSet({}, 1.0)).rewritten(self._standing_in)]

    def _standing_in(self, event: Event) -> Event:
        """Mark the stand-ins for shapes, so that those which touch make no composite pulse."""
        bursts = (
            replace(burst, label=replace(burst.label, kind="stand-in"))
            if self._blocks[event.source.step].pulses[burst.label.place].kind == "shape"
            else burst
            for burst in event.bursts
        )
        return replace(event, bursts=tuple(bursts))

    def _rectangular(self, step: Step) -> list[Step]:
        if not isinstance(step, Block):
            return [step]
        pulses = (
            replace(rf, kind="rect", role="", rf_hz=self.settings.rf_hz)
            if rf.kind == "shape"
            else rf
            for rf in step.pulses
        )
        return [replace(step, pulses=tuple(pulses))]

    def why_it_stays(self, label: Label) -> str:
        return ""

    def tick_s(self) -> float:
        return _TICK * self.settings.duration_s

    def draft(
        self, sites: Series[tuple[PulseSite, str]], pulses: Mapping[str, Pulse]
    ) -> "_SequenceDraft":
        text = SequenceText(self._text)
        for site, role in sites:
            first, *others = site.labels
            # A composite pulse has an axis of its own, which the ideal sequence must know.
            axis_deg = round(float(np.angle(site.b, deg=True)), 2)
            phases_deg = self._blocks[first.source.step].pulses[first.place].phases_deg
            phases = tuple((phase + axis_deg) % 360 for phase in phases_deg) if axis_deg else ()
            text.set_shape(first.source.step, first.place, role, site.flip_deg, phases)
            for label in others:
                text.remove(label.source.step, label.place)
        return _SequenceDraft(self.name, text.text(), pulses)

    def to_write(self, felt: Pulse) -> Pulse:
        return felt

    def before(self, pulses: PulseSet) -> Verdict:
        return validate(self._plain, replace(pulses, pulses={}), b1=pulses.b1)

    def after(self, folder: Path) -> Verdict:
        pulses = read_pulses(folder)
        return validate(load_sequence(folder / SEQUENCE), pulses, b1=pulses.b1)


class _SequenceDraft:
    def __init__(self, name: str, text: str, pulses: Mapping[str, Pulse]) -> None:
        sequence = parse_sequence(text, SEQUENCE, {})
        if stray := sequence.shapes.keys() - pulses.keys():
            raise SourceError(
                f"the shape {min(stray)} of {name} cannot be made with the "
                "others; write it as a rectangular or an ideal pulse"
            )
        self._text = text
        self.slots: dict[str, int] = {}
        self.timelines = [timeline_of(sequence, PulseSet(pulses, 1.0))]

    def is_new(self, label: Label) -> bool:
        return label.kind == "shape"

    def can_change(self, where: DelayPlace) -> bool:
        return True

    def written(self, pulses: PulseSet, changes_s: Mapping[DelayPlace, float]) -> Edit:
        """Write the changes in lengths of a pulse, so that the ideal sequence stays what it was."""
        text, changes = SequenceText(self._text), []
        role, pulse = next(iter(pulses.pulses.items()))
        for (source, place), seconds in changes_s.items():
            path = source.step
            term = f"{abs(seconds) / pulse.duration_s:.4g}*length({role})"
            was = ""
            if place == NEW:
                text.add_delay(path, term)
            else:
                was = text.lengthen(path, f"{'-' if seconds < 0 else '+'} {term}")
            changes.append(DelayChange(source.place, was, seconds))
        return Edit({SEQUENCE: text.text()}, tuple(changes))


def _channel(sequence: Sequence, nucleus: str | None) -> tuple[str, str]:
    """Return the nucleus, and its channel in the sequence."""
    channels = {spin.channel for spin in sequence.spins}
    if not (nucleus := nucleus or sequence.sweep):
        raise InputError(f"give {arg('nucleus')}, such as 13C; {sequence.name} names none")
    channel = nucleus if nucleus in channels else OWN_CHANNEL
    if channel not in channels:
        raise InputError(
            f"{arg('nucleus')}: {sequence.name} has no spin of {nucleus}, only of "
            f"{', '.join(sorted(channels))}"
        )
    if others := sorted({rf.channel for rf in sequence.shapes.values()} - {channel}):
        raise SourceError(
            f"{sequence.name} has shapes on {others[0] or 'another channel'} "
            f"too, and only those on {nucleus} would be made; write them as rectangular or ideal "
            "pulses"
        )
    return nucleus, channel


def _prepared(sequence: Sequence, channel: str) -> str:
    """Take out of a sequence's text all that depends on the old shapes."""
    text = SequenceText(sequence.to_toml())
    text.drop_lengths()
    if channel != sequence.sweep:
        spin_names = {spin.channel: spin.name for spin in sequence.spins[::-1]}
        text.set("sweep", spin_names[channel])
        if not text.has("observe"):
            text.set("observe", f"{spin_names[sequence.sweep]}xy")
    return text.text()


def _band(request: RedesignRequest, frequency_hz: float | None) -> Range:
    if request.band_ppm:
        raise InputError(f"{arg('band_hz')}: a sequence has no carrier, so give hertz from it")
    if request.bandwidth_ppm and frequency_hz is None:
        raise InputError(f"{arg('bandwidth_hz')}: ppm needs {arg('field_t')}")
    if request.bandwidth_ppm and frequency_hz:
        half = request.bandwidth_ppm * frequency_hz / 2e6
        return -half, half
    if request.band_hz is None:
        raise InputError(
            f"give {arg('bandwidth_hz')}, such as 40k; only an experiment has a spectral width"
        )
    return request.band_hz
