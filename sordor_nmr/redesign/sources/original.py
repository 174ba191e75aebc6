"""The experiment to be improved, and what holds for all its nuclei."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sordor_nmr.checks.experiment.measures.solvent import (
    PROTON,
    WATER_PPM,
    Solvent,
    followed,
    solvent_offset_hz,
)
from sordor_nmr.checks.experiment.sample.choice import chosen_sample
from sordor_nmr.checks.experiment.sample.neighbours import neighbours_of
from sordor_nmr.checks.experiment.sample.sites import site_of
from sordor_nmr.checks.experiment.spin_search import SpinSearch, chosen_spins, is_name
from sordor_nmr.formats.design_folder import SPINS
from sordor_nmr.formats.sequence_file import MAX_BYTES
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.editor import Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline, last_module
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.redesign.request import RedesignRequest, clear_of
from sordor_nmr.redesign.sources.usual_range import (
    BESIDE_AMIDES_PPM,
    CARBONS_OF_A_PROTEIN_PPM,
    amide_band,
    selected_band,
    usual_band,
)
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.ideal_pulses import made_ideal, turning_pulses
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, SourceError, arg
from sordor_nmr.support.files import read_text

_OFFSETS, _B1_NODES = 41, 5

KEPT_ON_Z = 0.5
"""An experiment that leaves less of the solvent on z does not mean to keep it there."""
# With so much on z in so much of the band, the next scan may count on it.
_RETURNED_TO_Z, _OF_THE_BAND = 0.5, 0.3
_SOFT = 0.1  # of the hard pulse's rf; a weaker pulse is not meant for the whole band
_BEYOND_A_SITE, _MOSTLY = 0.05, 0.5  # of a site's range, and of the band
_LINE_HZ = 15.0  # to either side of the solvent: its foot, and its drift with the temperature
_OF_ONE_NUCLEUS = {
    "band_hz": "bandwidth_hz",
    "band_ppm": "band_hz",
    "bandwidth_ppm": "bandwidth_hz",
    "rf_hz": "rf_hz",
    "peak_rf_hz": "peak_rf_hz",
    "duration_s": "duration_s",
}


def along_z(timeline: Timeline, nucleus: str, offsets_hz: Array, b1: B1) -> Array:
    """Follow spins with no coupling to the acquisition. Average each over B1 and the scans."""
    system, nodes = SweptSystem((Spin("S", nucleus),), {}, nucleus), b1.nodes(_B1_NODES)
    scans = tuple(replace(scan, receiver_deg=0) for scan in timeline.scans)
    detection = Detection(
        [replace(timeline, scans=scans)], system, 2 * Hilbert(system).spin(0, "z")[None]
    )
    (lines,) = detection.lines(offsets_hz, nodes.scales)
    return np.asarray(np.dot(nodes.weights, lines[:, 0].real))


def left_on_z(timeline: Timeline, nucleus: str, region_hz: Range, b1: B1) -> float:
    return float(along_z(timeline, nucleus, np.linspace(*region_hz, _OFFSETS), b1).mean())


class Original:
    """This is the `experiment` as it stands, or as it would on the magnet that was asked for.

    Its `nuclei` are those that may get new pulses or a new decoupler, the shortest hard pulse
    first. Options that name no nucleus are for those that are `wanted`. Those in `asked` get new
    pulses whatever the judge says. `inputs` are the files that were read, once that is known.

    Of a scan that acquires several times, as a NOAH does, an original `is_a_module`.
    """

    def __init__(self, request: RedesignRequest, editor: Editor) -> None:
        self.request, self.editor = request, editor
        self.inputs = frozenset[Path]()
        self.experiment = experiment = editor.experiment
        self.name, self.field_t = experiment.name, experiment.field_t
        self.reading = reading = experiment.read(1)
        if faults := [finding.message for finding in reading.findings if finding.level == "fault"]:
            raise SourceError(f"{self.name} cannot work as it is. {faults[0]}")
        self.timeline = first = reading.timeline
        self.is_a_module = experiment.acquisition is not None
        self.has_later_modules = self.is_a_module and reading.acquisition < len(
            reading.acquisitions
        )
        pulsed = (burst.channel for burst in first.bursts if not burst.label.continuous)
        self.pulsed = list(dict.fromkeys(pulsed))
        self._to_spare: dict[str, dict[Range, float]] = {}
        self._check_nuclei()
        self.spins = chosen_spins(SpinSearch(experiment, reading), first, request.spins)
        nuclei = {*(request.named or (*self.pulsed, *first.decoupled))}
        if self.is_a_module:
            nuclei &= {burst.channel for burst in self.own_part(first).bursts}
        self.nuclei = sorted(
            nuclei,
            key=lambda nucleus: (first.channels[nucleus].hard_90_s or 1, nucleus),
        )
        self.wanted = request.named or (tuple(self.pulsed) if len(self.pulsed) == 1 else ())
        self.asked = request.named or tuple(filter(self._is_asked, self.with_pulses))
        if self.has_later_modules:  # which nobody asks to lose
            self.asked = ()
        self.sample = chosen_sample(experiment, first, self.spins.system, request)
        solvent_ppm = request.solvent_ppm
        if solvent_ppm is None and self.sample.is_protein and not experiment.solvent:
            solvent_ppm = WATER_PPM if first.observed == PROTON else None
        self.solvent_hz = solvent_offset_hz(experiment, reading.as_run, solvent_ppm)

    def own_part(self, timeline: Timeline) -> Timeline:
        """Give the steps whose pulses may be replaced for the sake of this signal."""
        return last_module(timeline) if self.is_a_module else timeline

    def _is_asked(self, nucleus: str) -> bool:
        request = self.request_on(nucleus)
        return any(getattr(request, name) for name in (*_OF_ONE_NUCLEUS, "spared_hz", "spared_ppm"))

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
            raise SourceError(f"{self.name} has no pulse to replace")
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
        asked, channel = self.request_on(nucleus), self.timeline.channels[nucleus]
        if band := asked.band_on(channel):
            return band, []
        if nucleus == PROTON and self.amide_band:
            band, held = self.amide_band, "the amides"
        else:
            band, held = self._usual_band(nucleus), "the spectral width and the usual shifts"
        if band is None:
            raise InputError(
                f"give {arg('bandwidth_hz', {nucleus: '…'})}; no dimension of {self.name} has "
                f"{nucleus}"
            )
        low, high = map(channel.ppm, band)
        return band, [
            f"With no {arg('bandwidth_hz')}, the band is {low:z.1f} to {high:z.1f} ppm, which "
            f"holds {held}."
        ]

    def _usual_band(self, nucleus: str) -> Range | None:
        width_hz, system = self.experiment.width_hz(nucleus), self.spins.system
        return usual_band(self.timeline, system, nucleus, width_hz, self.sample.is_protein)

    @cached_property
    def _selected_band(self) -> Range | None:
        return selected_band(self.timeline, self.spins.system) if self.sample.is_protein else None

    @cached_property
    def amide_band(self) -> Range | None:
        """This is the band of 1H, if no other protons matter than a protein's amides."""
        if not self.sample.is_protein or PROTON in self.experiment.dimension_nuclei:
            return None
        band = amide_band(self.timeline, self.spins.system, self.solvent_hz)
        return self._selected_band or (None if band is None or self.meant_for_z.size else band)

    def core_hz(self, nucleus: str) -> Range:
        """Give the part of the band in which a protein has its peaks. The rest is a margin."""
        (low, high), system = self.band(nucleus)[0], self.spins.system
        channel = self.timeline.channels[nucleus]
        own = [n for n, spin in enumerate(system.spins) if spin.channel == nucleus]
        is_asked = self.request_on(nucleus).band_on(channel)
        if is_asked or not self.sample.is_protein or nucleus == PROTON or len(own) != 1:
            return low, high
        if not (shifts_ppm := site_of(system, own[0], self.timeline).shifts_ppm):
            return low, high
        first, last = map(channel.offset_hz, shifts_ppm)
        more = _BEYOND_A_SITE * (last - first)
        is_inside = low <= first and last <= high and last - first > _MOSTLY * (high - low)
        return (max(first - more, low), min(last + more, high)) if is_inside else (low, high)

    def regions(self, nucleus: str) -> Regions:
        """Return what each new pulse must spare, and the parts of the band that are clear of it."""
        spared = tuple(region for region, mz in self.to_spare(nucleus).items() if mz <= KEPT_ON_Z)
        return Regions(clear_of(self.band(nucleus)[0], spared), spared)

    def to_spare(self, nucleus: str) -> dict[Range, float]:
        """Give the regions that were asked to stay on z, with what the original leaves there."""
        if nucleus not in self._to_spare:
            asked, channel = self.request_on(nucleus), self.timeline.channels[nucleus]
            in_hertz = ((channel.offset_hz(a), channel.offset_hz(b)) for a, b in asked.spared_ppm)
            regions = [(min(edges), max(edges)) for edges in (*asked.spared_hz, *in_hertz)]
            self._to_spare[nucleus] = {
                each: left_on_z(self.reading.as_run, nucleus, each, asked.b1) for each in regions
            }
        return self._to_spare[nucleus]

    def kept(self, nucleus: str) -> tuple[Range, ...]:
        """Return what the original brings back to z, of the solvent and the regions to spare."""
        kept = [region for region, mz in self.to_spare(nucleus).items() if mz > KEPT_ON_Z]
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

    def neighbours_hz(self, nucleus: str) -> dict[str, Range]:
        """Give by their names where a protein's spins lie that are next to the simulated ones."""
        if not self.sample.is_protein:
            return {}
        offset_hz, found = self.timeline.channels[nucleus].offset_hz, {}
        for each in neighbours_of(self.spins.system, self.timeline):
            if each.nucleus == nucleus and (shifts_ppm := each.site.shifts_ppm):
                found[each.site.name] = offset_hz(shifts_ppm[0]), offset_hz(shifts_ppm[1])
        if nucleus == PROTON and self._selected_band:
            low, high = BESIDE_AMIDES_PPM
            found["the aliphatic protons"] = offset_hz(low), offset_hz(high)
        return found

    def occupied_hz(self, nucleus: str) -> tuple[Range, ...]:
        """Give where a protein has spins that a selective pulse must leave alone, or invert."""
        if not self.sample.is_protein or not (usual := self.shifts_hz(nucleus)):
            return ()
        known: dict[str, tuple[Range, ...]] = {"13C": CARBONS_OF_A_PROTEIN_PPM}
        known |= {PROTON: (BESIDE_AMIDES_PPM,)} if self._selected_band else {}
        offset_hz = self.timeline.channels[nucleus].offset_hz
        return tuple((offset_hz(a), offset_hz(b)) for a, b in known.get(nucleus, ())) or (usual,)

    def serves_other_spins(self, nucleus: str) -> bool:
        """Tell whether a nucleus's pulses matter to more spins than those that are simulated.

        Those are a cross peak's, or the ones that a scan brings back to z for the next.
        """
        if nucleus != self.timeline.observed:
            return False
        if not self.request.spins and {s.channel for s in self.spins.system.spins} == {nucleus}:
            return True
        return self.meant_for_z.size > 0

    @cached_property
    def meant_for_z(self) -> Array:
        """These offsets of the observed nucleus end on z by design, and not by a pulse's flaws."""
        timeline, nucleus = self.reading.as_run, self.timeline.observed
        rectangular = {label for label in turning_pulses(timeline) if label.kind == "rect"}
        hard_90_s = timeline.channels[nucleus].hard_90_s
        soft = (b for b in timeline.bursts if b.channel == nucleus and hard_90_s)
        rectangular -= {b.label for b in soft if 4 * b.label.rf_hz * (hard_90_s or 0) < _SOFT}
        asked = self.request_on(nucleus).band_on(timeline.channels[nucleus])
        band = asked or self._usual_band(nucleus) or self.band(nucleus)[0]
        offsets_hz = np.linspace(*band, _OFFSETS)
        ideal = made_ideal(timeline, rectangular, flat=True)
        is_kept = along_z(ideal, nucleus, offsets_hz, self.request.b1) > _RETURNED_TO_Z
        return offsets_hz[is_kept] if is_kept.mean() > _OF_THE_BAND else offsets_hz[:0]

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

    def spins_file(self) -> dict[str, str]:
        """Give the file that keeps the spins with the copy, if the request names them."""
        if not (given := self.request.spins):
            return {}
        is_file = isinstance(given, str) and not is_name(given)
        return {SPINS: read_text(Path(str(given)), MAX_BYTES) if is_file else self._spins_text()}

    def _spins_text(self) -> str:
        """Write the spins as a file, with their shifts in ppm."""
        channels, system = self.timeline.channels, self.spins.system
        lines = [
            f'{spin.name} = {{ nucleus = "{spin.channel}", polarisation = {spin.polarisation:.9g}, '
            f'offset = "{channels[spin.channel].ppm(spin.offset_hz):.6f}ppm" }}'
            for spin in system.spins
        ]
        names = [spin.name for spin in system.spins]
        pairs = [f"{names[i]}-{names[j]} = {hz:.9g}" for (i, j), hz in system.couplings_hz.items()]
        return "\n".join(["[spins]", *lines, "", "[couplings]", *pairs, ""])

    def calibration(self, nucleus: str) -> HardPulse:
        return self.editor.hard_pulse(nucleus)
