"""The shapes and decoupling patterns that an experiment plays, from their files or stand-ins."""

from dataclasses import replace

from sordor_nmr.consoles.console import VNMRJ
from sordor_nmr.consoles.vnmrj.library import SHAPES, VnmrLibrary
from sordor_nmr.consoles.vnmrj.run.codes import Pattern, PulsePart
from sordor_nmr.consoles.vnmrj.stand_ins import Wave, stand_in_pattern, stand_in_pulse
from sordor_nmr.exporters import patterns, vnmrj
from sordor_nmr.exporters.records import as_played
from sordor_nmr.exporters.shapes import MAX_BYTES
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text

PULSE, PATTERN = ".RF", patterns.SUFFIX
RECTANGLES = "", "hard"


class ShapeFiles:
    """This gives shapes with the phases that the spins feel, and has the `findings` about them.

    Nothing stands in for a name or a parameter that is `required`. `waves` has what the sequence
    asked of Pbox, and `played` each shape so far, by name.
    """

    def __init__(self, library: VnmrLibrary, mirror: bool, required: frozenset[str]) -> None:
        self._library, self._mirror, self._required = library, mirror, required
        self._texts: dict[str, tuple[str, str] | None] = {}
        self._read: dict[tuple[str, float], Shape] = {}
        self.waves: dict[str, Wave] = {}
        self.played: dict[str, Shape] = {}
        self.findings: dict[str, Finding] = {}

    def text(self, file: str) -> tuple[str, str] | None:
        """Give the content and the path of a file, if it is found."""
        if file not in self._texts:
            path = self._library.find(SHAPES, file)
            self._texts[file] = (read_text(path, MAX_BYTES), str(path)) if path else None
        return self._texts[file]

    def pulse(self, part: PulsePart, rf_hz: float, frequency_hz: float) -> Shape:
        file = part.shape + PULSE
        if found := self.text(file):
            if (file, 0) not in self._read:
                self._read[file, 0] = vnmrj.parse(*found)
            return self._as_played(self._read[file, 0], part.shape)
        wave = self._wave(part.shape, PULSE, part.parameter)
        shape, words = stand_in_pulse(wave, float(part.seconds), rf_hz, frequency_hz)
        self._tell(part.shape, PULSE, words, is_a_guess=wave.flip_deg is None)
        return self._as_played(shape, part.shape)

    def pattern(self, pattern: Pattern, rf_hz: float, frequency_hz: float) -> tuple[Shape, float]:
        """Give a pattern, and the time of one cycle as it is played."""
        file, resolution_deg = pattern.name + PATTERN, max(pattern.resolution_deg, patterns.FINEST)
        if found := self.text(file):
            if (key := (file, resolution_deg)) not in self._read:
                self._read[key] = patterns.parse(*found, resolution_deg)
            shape = self._as_played(self._read[key], pattern.name)
            return shape, pattern.ninety_s * resolution_deg * float(shape.ticks.sum()) / 90
        wave = self._wave(pattern.name, PATTERN, pattern.parameter)
        shape, words = stand_in_pattern(wave, pattern.ninety_s, rf_hz, frequency_hz)
        self._tell(pattern.name, PATTERN, words, is_a_guess=False)
        return self._as_played(shape, pattern.name), shape.duration_s or 0.0

    def _as_played(self, shape: Shape, name: str) -> Shape:
        self.played[name] = as_played(replace(shape, name=name), VNMRJ.name, self._mirror)
        return self.played[name]

    def _wave(self, name: str, suffix: str, parameter: str) -> Wave:
        if self._required & {name, parameter}:
            raise InputError(self._library.missing(name + suffix))
        return self.waves.get(name) or Wave(f"{parameter} {name}")

    def _tell(self, name: str, suffix: str, words: str, is_a_guess: bool) -> None:
        file = name + suffix
        cause, message = "missing-file", f"{file[:80]} is not found, so {words} stands in for it."
        if is_a_guess:
            cause = "shape-guessed"
            message += " Its name tells no job, so that is only a guess. Copy it beside the data."
        self.findings.setdefault(file, Finding(cause, message, file=name))
