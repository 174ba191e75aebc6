"""The hard pulses that an experiment really plays, which its program's relations may set."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sordor_nmr.consoles import parameters
from sordor_nmr.consoles.parameters import JcampParameters, Parameters
from sordor_nmr.consoles.topspin.library import MAX_BYTES, Library
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency

_NAMES = "|".join([*(f"p{number}" for number in TOPSPIN_HARD_PULSES), "pl(w|db)?[1-3]"])

_ROUNDING = 1.005


@checked
def read_parameters(path: str | Path) -> Parameters:
    """Read an experiment's parameters from `path`: its folder, a zip, or acqus, acqu or procpar.

    A folder that is set up but has not run is read from acqu. Where its pulse program computes a
    hard pulse or that pulse's power, the calibration is the computed one.
    """
    stored = parameters.read_parameters(path)
    if not isinstance(stored, JcampParameters) or not _may_compute_one(stored):
        return stored
    from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment  # slow to import

    try:
        computed = TopSpinExperiment(stored.path).computed()
    except InputError as error:
        doubt = f"The pulse program may compute another hard pulse, but cannot be read: {error}"
        return replace(stored, doubts=(doubt,))
    return replace(stored, computed={n: v for n, v in computed.items() if re.fullmatch(_NAMES, n)})


def _may_compute_one(stored: Parameters) -> bool:
    """Glance at the text for such a relation, since few programs have one and parsing is slow."""
    library, name = Library(stored.path.parent), str(stored.values.get("PULPROG") or "")
    for path in filter(None, [library.own("pulseprogram"), library.find("program", name)]):
        with suppress(InputError):
            if re.search(rf'(?m)^[^;\n]*"(.*\W)?({_NAMES})\s*=(?!=)', read_text(path, MAX_BYTES)):
                return True
    return False


def doubts_about_calibration(stored: Parameters, nucleus: str) -> list[str]:
    """Warn where the hard pulse that was read may not be the one of the next run."""
    edited = stored.path.with_name("acqu")
    with suppress(InputError):
        if stored.path.name.lower() == "acqus" and edited.is_file():
            then, now = (each.calibration(nucleus) for each in (stored, read_parameters(edited)))
            if then.reading != now.reading:
                return [
                    f"The hard pulse is that of the last run, {then.reading}. It has been set to "
                    f"{now.reading} since; to use that, give the path of acqu."
                ]
    return list(stored.doubts)


def coverage_warnings(parameters: Parameters, nucleus: str, band_hz: float | None) -> list[str]:
    if not band_hz:
        return []
    try:
        swept = parameters.swept_hz(nucleus)
        per_ppm = find_nucleus(nucleus).frequency_hz(parameters.field_t) / 1e6
    except InputError as error:
        return [f"The band is not compared with the spectral width. {error}"]
    if swept is None or swept <= _ROUNDING * band_hz:
        return []
    return [
        f"The pulses cover {show_frequency(band_hz, 4)}, which is {band_hz / per_ppm:.4g} ppm of "
        f"{nucleus} at this data set's field, less than the {swept / per_ppm:.4g} ppm that it "
        f"sweeps. Lines beyond that are lost; "
        f"{arg('bandwidth_hz', show_frequency(swept, 4).replace(' ', ''))} would cover them."
    ]
