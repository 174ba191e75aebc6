"""Copying an experiment's parameters and the files that it plays, but no data."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from sordor_nmr.consoles.parameters import JcampParameters, read_jcamp, without_comments
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.jcamp import with_value
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.model.hard_pulse import to_decibels
from sordor_nmr.support.files import read_bytes, read_text
from sordor_nmr.support.nuclei import canonical

PROCESSED = "pdata/1/"
_MAX_BYTES = 16 * 2**20
_PROCESSING = re.compile(r"proc[0-9]?|outd|title")
_STORED = re.compile(r"(p|d|in|cnst|plw|spw|spoffs)[0-9]+")


def copy_files(
    experiment: TopSpinExperiment, values: Mapping[str, str | float]
) -> dict[str, str | bytes]:
    """Return every file of the copy but the program, once the experiment has been read.

    `values` are parameters by their names in programs, beside those that the user has set
    and those that another magnet has changed.
    """
    parameters, files = experiment.parameters, played_files(experiment, values)
    values = {**parameters.restored, **_moved(experiment), **parameters.settings, **values}
    for path in sorted(experiment.processing_folder.glob("*")):
        if _PROCESSING.fullmatch(path.name) and path.is_file():
            files[PROCESSED + path.name] = _processing(path, parameters.field_ratio)
    by_dimension = [parameters.direct, *parameters.indirect[::-1]]
    texts = [without_comments(read_text(each.path, _MAX_BYTES)) for each in by_dimension]
    for name, value in values.items():
        if found := re.fullmatch(r"(td|fnmode)([1-8])", name):
            if (place := len(texts) - int(found[2])) > 0:
                texts[place] = with_value(texts[place], found[1], value)
            continue
        if vocabulary.is_power(name) and experiment.counts_in_db:
            name, value = name.replace("w", ""), to_decibels(float(value))
        texts[0] = with_value(texts[0], {"swh": "SW_h"}.get(name, name), value)
    for place, dimension in enumerate(by_dimension):
        number = len(by_dimension) - place if place else 0
        for name, value in _following(experiment, dimension, number).items():
            texts[place] = with_value(texts[place], name, value)
    names = ["acqu", *(f"acqu{n}" for n in range(2, len(texts) + 1))]
    return files | {name: _encoded(text) for name, text in zip(names, texts, strict=True)}


def played_files(experiment: TopSpinExperiment, values: Collection[str]) -> dict[str, str | bytes]:
    """Return its shapes, lists and includes, but for those whose parameters get other `values`."""
    programs = {"pulseprogram", "pulseprogram.precomp", experiment.program_path.name.lower()}
    left_out = {*programs, experiment.text("pulprog").lower(), *values, *experiment.pinned}
    included = {path: name for name, path in experiment.library.includes.items() if "/" in name}
    return {
        included.get(path, path.name): read_bytes(path, _MAX_BYTES)
        for path in experiment.library.found
        if path.name.lower() not in left_out
    }


def _moved(experiment: TopSpinExperiment) -> dict[str, str | float]:
    """Give the parameters that were changed for another magnet, and those computed from them."""
    if not (changes := experiment.parameters.changes):
        return {}
    computed = experiment.computed()
    return {**changes, **{name: computed[name] for name in filter(_STORED.fullmatch, computed)}}


def _processing(path: Path, field_ratio: float) -> bytes:
    """Copy a file of processing parameters, whose frequencies follow the field."""
    if field_ratio == 1 or not path.name.startswith("proc"):
        return read_bytes(path, _MAX_BYTES)
    text = read_text(path, _MAX_BYTES)
    stored = read_jcamp(path)
    for name in ("SF", "SW_p"):
        if hertz := stored.number(name, default=0):
            text = with_value(text, name, field_ratio * hertz)
    return _encoded(text)


def _following(
    experiment: TopSpinExperiment, dimension: JcampParameters, number: int
) -> dict[str, float]:
    """Find what must change in a dimension's file to agree with the frequencies and widths in use.

    `number` is that of an indirect dimension, or 0 for the acquired one.
    """
    pinned, changes = {*experiment.pinned, *experiment.parameters.changes}, dict[str, float]()
    for n in range(1, 9):
        names = [f"{kind}{n}" for kind in ("bf", "sfo", "o")]
        its_own = canonical(experiment.text(f"nuc{n}")) == dimension.nuclei[0]
        in_use = not experiment.pinned.isdisjoint(names) or (
            number and not pinned.isdisjoint(names)
        )
        if in_use and (not number or (its_own and not changes)):
            changes |= {
                name[:-1] + "1" if number else name: experiment.number(name) for name in names
            }
    if number and {f"inf{number}"} & {*experiment.program.reads, *pinned}:
        width_hz = 1e6 / (experiment.number(f"inf{number}") or math.inf)
    else:
        width_hz = dimension.width_hz if number else experiment.number("swh")
    stored_hz = dimension.width_hz if number else dimension.number("SW_h", default=0)
    if not number and "sfo1" in pinned:
        changes["sfo1"] = experiment.number("sfo1")
    carrier = changes.get("sfo1") or dimension.number("SFO1", default=0)
    holds = math.isclose(width_hz, stored_hz, rel_tol=vocabulary.SAME_AS_STORED)
    if carrier and width_hz and ("sfo1" in changes or not holds):
        changes |= {"SW_h": width_hz, "sw": width_hz / carrier}
    return changes


def _encoded(text: str) -> bytes:
    """Encode text as TopSpin does, where that can be done."""
    try:
        return text.encode("cp1252")
    except UnicodeEncodeError:
        return text.encode()
