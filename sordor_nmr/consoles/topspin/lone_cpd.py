"""This module plays a decoupling program (cpd) that comes with no experiment."""

import re
from typing import cast

from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.parse.words import Words
from sordor_nmr.consoles.topspin.run.decoupling import read_decoupling
from sordor_nmr.consoles.topspin.run.setup import FileText, Setup
from sordor_nmr.consoles.topspin.run.transmitters import HardPulse, Transmitters
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Waveform
from sordor_nmr.support.errors import InputError

_CHANNEL, _NUCLEUS = 2, "13C"  # any would do


def plays_a_shape(text: str) -> bool:
    return re.search(r"(?im)^[^;]*?: *sp[0-9]", text) is not None


def lone_waveform(text: FileText, pulse: Pulse) -> tuple[Waveform, float]:
    """Make the waveform of a program whose one length, power and shape are those of the `pulse`.

    Its phases are those that the spins feel. The offset that the program sets comes with it.
    """
    setup, program = cast(Setup, _OnePulse(text.where, pulse)), Program(text.where)
    variables = Variables(program, setup, {})
    elements = read_decoupling(text, _CHANNEL, Words(program), variables)
    hard = {_NUCLEUS: HardPulse(pulse.hard_90_s, 1.0)}
    waveform = Transmitters(setup, variables, hard).decoupling(elements, _CHANNEL, 1.0)
    return waveform, elements.offset_hz or 0.0


class _OnePulse:
    """This is as much of a `Setup` as a decoupling program needs, if it has only one pulse."""

    pinned = frozenset[str]()
    phase_sense = phase_sense("topspin")

    def __init__(self, where: str, pulse: Pulse) -> None:
        self._where, self._pulse, self._named = where, pulse, dict[str, object]()

    def text(self, name: str) -> str:
        return _NUCLEUS if name == f"nuc{_CHANNEL}" else ""

    def number(self, name: str) -> float:
        if name.startswith(("spoffs", "spoal")):
            return 0.0
        if vocabulary.is_power(name):
            self._only("power", name)
            return 1.0
        if re.fullmatch("(p|pcpd)[0-9]+", name):
            self._only("length", name)
            return 1e6 * self._pulse.duration_s
        raise self._refusal(name.upper())

    def shape(self, slot: int) -> Pulse:
        self._only("shape", slot)
        return self._pulse

    def _only(self, kind: str, name: object) -> None:
        if self._named.setdefault(kind, name) != name:
            raise self._refusal(f"more than one {kind}")

    def _refusal(self, needed: str) -> InputError:
        return InputError(
            f"{self._where}: needs {needed}, so inspect the folder of an experiment that uses it"
        )
