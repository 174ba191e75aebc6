"""This module opens the experiment to be improved, and settles what holds for all its nuclei."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from sordor_nmr.checks.experiment.measures.solvent import (
    PROTON,
    Solvent,
    followed,
    solvent_offset_hz,
)
from sordor_nmr.checks.experiment.offsets import asked_band
from sordor_nmr.checks.experiment.spin_search import SpinSearch, chosen_spins
from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.topspin.experiment import Experiment, is_output
from sordor_nmr.consoles.topspin.other_magnet import move
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.text.program_text import ProgramText
from sordor_nmr.formats.limits_file import read_limits
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in, duration_s
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.redesign.request import RedesignRequest, clear_of
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import show_frequency

_OFFSETS, _B1_NODES = 41, 5

KEPT_ON_Z = 0.5
"""An experiment that leaves less of the solvent on z does not mean to keep it there."""
_LINE_HZ = 15.0  # to either side of the solvent: its foot, and its drift with the temperature
_OF_ONE_NUCLEUS = {
    "band_hz": "bandwidth_hz",
    "band_ppm": "band_hz",
    "bandwidth_ppm": "bandwidth_hz",
    "rf_hz": "rf_hz",
    "duration_s": "duration_s",
}


def left_on_z(timeline: Timeline, nucleus: str, region_hz: Range, b1: B1) -> float:
    """Follow a spin with no coupling to the acquisition. Average over the region, B1 and scans."""
    system, nodes = SweptSystem((Spin("S", nucleus),), {}, nucleus), b1.nodes(_B1_NODES)
    scans = tuple(replace(scan, receiver_deg=0) for scan in timeline.scans)
    detection = Detection(
        [replace(timeline, scans=scans)], system, 2 * Hilbert(system).spin(0, "z")[None]
    )
    (lines,) = detection.lines(np.linspace(*region_hz, _OFFSETS), nodes.scales)
    return float(np.dot(nodes.weights, lines.real.mean(axis=(1, 2))))


class Original:
    """This is the `experiment` as it stands, or as it would on the magnet that was asked for.

    Its `nuclei` are those that may get new pulses or a new decoupler, the shortest hard pulse
    first. They are all `wanted`, or else each only if it gains. `inputs` are the files that were
    read, once that is known.
    """

    def __init__(self, request: RedesignRequest, folder: Path) -> None:
        self.request, self.inputs = request, frozenset[Path]()
        self.experiment = experiment = _opened(request, folder)
        self.name = experiment.name
        self.limits = None if request.limits is None else read_limits(request.limits)
        self.field_t = experiment.parameters.direct.field_t * experiment.parameters.field_ratio
        self.reading = reading = experiment.read(1)
        if faults := [finding.message for finding in reading.findings if finding.level == "fault"]:
            raise InputError(f"{arg('source')}: {self.name} cannot work as it is. {faults[0]}")
        self.timeline = first = reading.timeline
        own = (burst.channel for burst in first.bursts if not burst.label.continuous)
        self.pulsed = list(dict.fromkeys(own))
        self._to_spare: dict[str, dict[Range, float]] = {}
        self._check_nuclei()
        if len(reading.acquisitions) > 1:
            raise InputError(
                f"{arg('source')}: {self.name} acquires several times in a scan, and new pulses "
                "can be made for one signal only"
            )
        self.spins = chosen_spins(SpinSearch(experiment, reading), first, request.spins)
        self.nuclei = sorted(
            request.named or {*self.pulsed, *first.decoupled},
            key=lambda nucleus: (first.channels[nucleus].hard_90_s or 1, nucleus),
        )
        self.wanted = request.named or (tuple(self.pulsed) if len(self.pulsed) == 1 else ())
        self.solvent_hz = solvent_offset_hz(experiment, reading.as_run, request.solvent_ppm)

    def _check_nuclei(self) -> None:
        request, played = self.request, {burst.channel for burst in self.timeline.bursts}
        for nucleus in (*request.named, *request.by_nucleus):
            if nucleus not in played | (set() if request.named else set(self.timeline.decoupled)):
                raise InputError(
                    f"{arg('nucleus')}: {self.name} has no pulse on {nucleus}, only on "
                    f"{', '.join(self.pulsed) or 'none'}"
                )
            if request.named and nucleus not in request.named:
                raise InputError(f"{arg('nucleus')} leaves {nucleus} alone, so give nothing for it")
        if not (nuclei := request.named or self.pulsed):
            raise InputError(f"{arg('source')}: {self.name} has no pulse to replace")
        for field, name in _OF_ONE_NUCLEUS.items():
            if len(nuclei) > 1 and getattr(request, field) is not None:
                raise InputError(
                    f"{self.name} has pulses on {' and '.join(nuclei)}, so give {arg('nucleus')}, "
                    f"or name the nucleus as in {arg(name, {nuclei[-1]: '…'})}"
                )

    @property
    def with_pulses(self) -> list[str]:
        """These are the `nuclei` but for those that are only decoupled."""
        return [each for each in self.nuclei if each in (*self.pulsed, *self.wanted)]

    def request_on(self, nucleus: str) -> RedesignRequest:
        """Return the request for one nucleus. What names none is for the only one, or the
        observed one.
        """
        request = self.request
        if nucleus != (self.wanted[0] if len(self.wanted) == 1 else self.timeline.observed):
            request = replace(request, spared_hz=(), spared_ppm=())
            request = replace(request, **dict.fromkeys(_OF_ONE_NUCLEUS))  # type: ignore[arg-type]
        return request.on(nucleus)

    def band(self, nucleus: str) -> tuple[Range, list[str]]:
        """Return the band that was asked for, or else the usual one with a note that says so."""
        own, channel = self.request_on(nucleus), self.timeline.channels[nucleus]
        if band := asked_band(channel, own.band_hz, own.band_ppm, own.bandwidth_ppm):
            return band, []
        if width_hz := self.experiment.parameters.width_hz(nucleus):
            what = "the spectral width"
        elif (usual := usual_channel(nucleus)).shifts_ppm:
            width_hz = usual.width_ppm * channel.base_hz / 1e6
            what = f"the usual {usual.width_ppm:g} ppm, as no dimension has {nucleus}"
        else:
            raise InputError(
                f"give {arg('bandwidth_hz', {nucleus: '…'})}; no dimension of {self.name} has "
                f"{nucleus}"
            )
        note = f"With no {arg('bandwidth_hz')}, the band is {what}, {show_frequency(width_hz, 5)}."
        return (-width_hz / 2, width_hz / 2), [note]

    def regions(self, nucleus: str) -> Regions:
        """Return what each new pulse must spare, and the parts of the band that are clear of it."""
        spared = tuple(own for own, mz in self.to_spare(nucleus).items() if mz <= KEPT_ON_Z)
        return Regions(clear_of(self.band(nucleus)[0], spared), spared)

    def to_spare(self, nucleus: str) -> dict[Range, float]:
        """Give the regions that were asked to stay on z, with what the original leaves there."""
        if nucleus not in self._to_spare:
            own, channel = self.request_on(nucleus), self.timeline.channels[nucleus]
            in_hertz = ((channel.offset_hz(a), channel.offset_hz(b)) for a, b in own.spared_ppm)
            regions = [(min(edges), max(edges)) for edges in (*own.spared_hz, *in_hertz)]
            self._to_spare[nucleus] = {
                each: left_on_z(self.reading.as_run, nucleus, each, own.b1) for each in regions
            }
        return self._to_spare[nucleus]

    def kept(self, nucleus: str) -> tuple[Range, ...]:
        """Return what the original brings back to z, of the solvent and the regions to spare."""
        kept = [own for own, mz in self.to_spare(nucleus).items() if mz > KEPT_ON_Z]
        if (line_hz := self.solvent_on(nucleus)) is not None and self.keeps_solvent:
            kept.append((line_hz - _LINE_HZ, line_hz + _LINE_HZ))
        return tuple(kept)

    def is_wide(self, nucleus: str) -> bool:
        """Tell whether the band is wider than the hard pulse's rf, as far as both are known."""
        try:
            return self.regions(nucleus).width > self.calibration(nucleus).rf_hz
        except InputError:
            return False

    def has_spin(self, nucleus: str) -> bool:
        return any(spin.channel == nucleus for spin in self.spins.system.spins)

    def shifts_hz(self, nucleus: str) -> Range | None:
        """Return where a nucleus's lines may lie, unless the spins are in several bands of it."""
        usual, channel = usual_channel(nucleus).shifts_ppm, self.timeline.channels[nucleus]
        if not usual or any(s.apart and s.channel == nucleus for s in self.spins.system.spins):
            return None
        return channel.offset_hz(usual[0]), channel.offset_hz(usual[1])

    def solvent_in(self, experiment: Experiment) -> Solvent | None:
        if self.solvent_hz is None:
            return None
        return followed([experiment.read(1).as_run], self.solvent_hz, self.request.b1)[0]

    @cached_property
    def solvent(self) -> Solvent | None:
        return self.solvent_in(self.experiment)

    @property
    def keeps_solvent(self) -> bool:
        return self.solvent is not None and self.solvent.mz > KEPT_ON_Z

    def solvent_on(self, nucleus: str) -> float | None:
        return self.solvent_hz if nucleus == PROTON else None

    def hard_values(self, nucleus: str) -> dict[str, float]:
        """Return the hard pulse's length and then its power, by the names of their parameters."""
        reading = self.reading
        if nucleus not in reading.hard_pulses:
            raise InputError(
                f"{arg('source')}: no parameters of {self.name} hold a 90° pulse on "
                f"{nucleus}, from which the new shapes' power could be computed"
            )
        names = reading.hard_pulses[nucleus]
        return {name: reading.computed.get(name) or self.experiment.number(name) for name in names}

    def calibration(self, nucleus: str) -> Calibration:
        experiment, values = self.experiment, self.hard_values(nucleus)
        (length, micros), (level, watts) = values.items()
        in_db = experiment.counts_in_db
        power = vocabulary.to_decibels(watts) if in_db else watts
        read = {length.upper(): micros}
        read[level.upper().replace("W", "") if in_db else level.upper()] = power
        names = self.reading.calibrations[nucleus]
        source = as_given(f"{experiment.parameters.direct.path} ({names})")
        if not experiment.program.assigned.isdisjoint(values):
            source += ", as its pulse program computes it"
        if nucleus in self.request.hard_pulses:
            source = arg("hard_pulse")
        return Calibration(micros * 1e-6, power, in_db, "topspin", source=source, read=read)

    def line_at(self, row: int) -> int:
        """Return the line by which messages know a row of the program's text, counted from 0."""
        known = [each for each in self._lines if each <= row]
        return self._lines[max(known)] + row - max(known) if known else row + 1

    @cached_property
    def _lines(self) -> dict[int, int]:
        program = self.experiment.program
        text = ProgramText(self.experiment.program_text, program)
        rows = ((text.row(slot.source), slot.source.line) for slot in program.slots)
        return {row: line for row, line in rows if row is not None}


def _with_source(request: RedesignRequest, folder: Path) -> Experiment:
    """Open an experiment with its installed source, if that plays what the stored output does.

    The preprocessor's output holds lines for one kind of console, and its `mc` is frozen.
    """
    opened = partial(
        Experiment,
        folder,
        shapes=request.shapes,
        defines=request.defines,
        settings=request.settings,
        mirror=request.mirror,
    )
    stored = opened(program=request.program)
    source = stored.library.elsewhere("program", stored.name)
    if request.program is None and source and is_output(stored.program_path):
        with suppress(InputError):
            if _outline(installed := opened(program=source)) == _outline(stored):
                return installed
    return stored


def _outline(experiment: Experiment) -> list[object]:
    scans = experiment.read().timeline.scans
    bursts = (burst for scan in scans for burst in bursts_in(scan.steps))
    played = [(b.channel, round(b.duration_s, 9), round(b.phase_deg, 3)) for b in bursts]
    return [round(duration_s(scans[0].steps), 9), *played]


def _opened(request: RedesignRequest, folder: Path) -> Experiment:
    experiment = _with_source(request, folder)
    if computed := sorted(experiment.pinned & experiment.program.assigned):
        raise InputError(
            f"{arg('settings')} {computed[0]}: the program computes it, and would do so in "
            "the copy; set what it is computed from"
        )
    if request.field_t is not None or request.hard_pulses:
        field_t = (
            experiment.parameters.direct.field_t if request.field_t is None else request.field_t
        )
        move(experiment, check_range(arg("field_t"), field_t, 0.01, 50, " T"), request.hard_pulses)
    return experiment
