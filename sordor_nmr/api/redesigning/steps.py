"""This module lists the steps from a folder that `design_for` wrote to the spectrometer."""

from collections.abc import Mapping, Sequence
from typing import Any

from sordor_nmr.consoles.topspin.install.placement import Installation
from sordor_nmr.formats.design_folder import EXPERIMENT
from sordor_nmr.redesign.sources.working_copy import PROGRAM
from sordor_nmr.support.errors import arg

_LISTS = "<TopSpin>/exp/stan/nmr/lists"

Entries = Sequence[Mapping[str, Any]]


def for_a_sequence() -> list[str]:
    command = arg('export(DIR, "topspin").save(DIR)')
    return [
        f"Write the pulse program with: {command} (or {arg('vendor', 'vnmrj')}), DIR being this "
        "folder.",
        f"Use {arg('read_parameters')} for the powers, and {arg('install_to')} to copy all into "
        "place.",
    ]


def for_an_experiment(stem: str, is_moved: bool, pulses: Entries, decouplers: Entries) -> list[str]:
    """List the steps. The original's parameters do not serve a copy that `is_moved`."""
    steps = [f"Copy topspin/* to {_LISTS}/wave/user."] if pulses else []
    if decouplers:
        steps = [
            f"Copy topspin/*.cpd to {_LISTS}/cpd/user, and the other files in topspin/ to "
            f"{_LISTS}/wave/user."
        ]
    names = [f"SPNAM{own['slot']} = {own['name']}" for own in (*pulses, *decouplers)]
    names += [f"{own['parameter']} = {own['program']}" for own in decouplers]
    settings = ", ".join([f"PULPROG = {stem}", *names])
    steps += [
        f"Copy {EXPERIMENT}/{PROGRAM} to {_LISTS}/pp/user/{stem}.",
        f"Copy {EXPERIMENT}/ into a data set as a new experiment number, and open it."
        + ("" if is_moved else f" Or make a new experiment from the original, and set {settings}."),
    ]
    steps[0] += f" {arg('install_experiment(DIR)')} does all this copying, DIR being this folder."
    return steps + _calibrating(decouplers, {})


def once_installed(installation: Installation, decouplers: Entries) -> list[str]:
    return [installation.how_to_load, *_calibrating(decouplers, installation.renamed)]


def _calibrating(decouplers: Entries, renamed: Mapping[str, str]) -> list[str]:
    names = {own["parameter"]: renamed.get(own["program"], own["program"]) for own in decouplers}
    return [
        "Calibrate the hard pulses as usual: the program computes the shapes' power from them. "
        "Look over ased, and hold the rf energy against your probe's limits.",
        *(f"After getprosol, see that {own} is still {name}." for own, name in names.items()),
    ]
