"""Finding an experiment's decoupler, and putting a designed one in its place."""

import re
from itertools import chain
from typing import cast

from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.parse.words import Words
from sordor_nmr.consoles.topspin.run.setup import FileText, Setup
from sordor_nmr.consoles.topspin.run.transmitters import Transmitters, read_decoupling
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.exporters import cpd
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse, to_decibels
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.timeline import Waveform
from sordor_nmr.support.errors import InputError, arg

_CHANNEL, _NUCLEUS = 2, "13C"  # any would do


def find_decoupler(
    experiment: TopSpinExperiment, nucleus: str | None = None, statement: str = ""
) -> tuple[Reading, str]:
    """Read the first acquisition that is decoupled, and tell on which nucleus.

    That may have to be a given `nucleus`, or the decoupler a `statement` such as cpd2.
    """
    first = experiment.read()
    later = (experiment.read(1, n) for n in range(2, len(first.acquisitions) + 1))
    for reading in chain([first], later):
        for channel, label in reading.timeline.decoupled.items():
            if nucleus in (None, channel) and statement in ("", label.name):
                return reading, channel
    what = f"play {statement}" if statement else f"decouple {nucleus or 'any nucleus'}"
    raise InputError(f"{experiment.name} does not {what} while it acquires")


def swap_decoupler(experiment: TopSpinExperiment, decoupler: Pulse) -> None:
    """Set the parameters that the user would, with the power from the hard pulse, and tell them."""
    reading, nucleus = find_decoupler(experiment, decoupler.nucleus)
    label = reading.timeline.decoupled[nucleus]
    if label.kind != "cpd":
        raise InputError(
            f"{arg('decoupler')}: {experiment.name} decouples {nucleus} with {label.name}, which "
            "plays no decoupling program"
        )
    slot, in_db = cpd.slot(experiment.counts_in_db), experiment.counts_in_db
    program, parameter = experiment.program, f"cpdprg{label.name[3:]}"
    uses_of_slot = (
        name for name in (*program.reads, *program.assigned) if re.fullmatch(rf"spw?{slot}", name)
    )
    if taken := next(uses_of_slot, None):
        raise InputError(
            f"{arg('decoupler')}: {experiment.name} uses {taken.upper()} itself; change the number "
            f"{slot} in the decoupling program, and give its parameters with {arg('settings')}"
        )
    hard = experiment.hard_pulses[nucleus]
    watts = hard.watts * (decoupler.rf_hz / hard.rf_hz) ** 2
    name, start = decoupler.name + cpd.SUFFIX, f"cpds{label.name[3:]}"
    power = f"SP{slot} {to_decibels(watts):.2f} dB" if in_db else f"SPW{slot} {watts:.4g} W"
    message = (
        f"{decoupler.name} is simulated in place of {label.file}. To run it, install it and set "
        f"{parameter.upper()} {name}, SPNAM{slot} {decoupler.name}, SPOFFS{slot} 0 and {power}. "
        f"Start it with {start} in the pulse program, so that every scan plays it from the start."
    )
    values = {f"spw{slot}": watts, f"spoffs{slot}": 0.0}
    experiment.play_instead(
        parameter,
        FileText(cpd.render(decoupler, slot), name),
        {slot: decoupler},
        values,
        Finding("other-decoupler", message, file=name),
    )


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
