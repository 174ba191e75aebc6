"""This module finds an experiment's decoupler, and puts a designed one in its place."""

import re
from itertools import chain

from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.parse.vocabulary import to_decibels
from sordor_nmr.consoles.topspin.run.reading import Reading
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.exporters import cpd
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.errors import InputError, arg


def find_decoupler(
    experiment: Experiment, nucleus: str | None = None, statement: str = ""
) -> tuple[Reading, str]:
    """Read the first acquisition that is decoupled, and tell on which nucleus.

    That may have to be a given `nucleus`, or the decoupler a `statement` such as cpd2.
    """
    first = experiment.read()
    later = (experiment.read(1, n) for n in range(2, len(first.acquisitions) + 1))
    for reading in chain([first], later):
        for own, label in reading.timeline.decoupled.items():
            if nucleus in (None, own) and statement in ("", label.name):
                return reading, own
    what = f"play {statement}" if statement else f"decouple {nucleus or 'any nucleus'}"
    raise InputError(f"{experiment.name} does not {what} while it acquires")


def swap_decoupler(experiment: Experiment, decoupler: Pulse) -> None:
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
    own = (
        name for name in (*program.reads, *program.assigned) if re.fullmatch(rf"spw?{slot}", name)
    )
    if taken := next(own, None):
        raise InputError(
            f"{arg('decoupler')}: {experiment.name} uses {taken.upper()} itself; change the number "
            f"{slot} in the decoupling program, and give its parameters with {arg('settings')}"
        )
    hard = experiment.hard_pulses[nucleus]
    watts = hard.watts * (decoupler.rf_hz / hard.rf_hz(hard.watts)) ** 2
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
        Finding("other-decoupler", message),
    )
