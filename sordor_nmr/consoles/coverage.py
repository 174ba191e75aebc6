"""This module tells whether pulses cover an experiment's spectral width."""

from sordor_nmr.consoles.parameters import Parameters, indirect_parameters
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import canonical, find_nucleus
from sordor_nmr.support.units import show_frequency

_ROUNDING = 1.005
_VNMRJ_AXES = {"d": 1, "1": 1, "2": 2}  # the channel that each letter of `axis` refers to


def coverage_warnings(parameters: Parameters, nucleus: str, band_hz: float | None) -> list[str]:
    if not band_hz:
        return []
    try:
        swept = swept_hz(parameters, nucleus)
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


def swept_hz(parameters: Parameters, nucleus: str) -> float | None:
    """Return the spectral width of this nucleus's first dimension, or 0 if unstated."""
    if parameters.nuclei[0] == nucleus:
        return parameters.sweep_hz
    if parameters.console == "vnmrj":
        axes = parameters.text("axis")[1:]
        for letter, count, width in zip(axes, ("ni", "ni2"), ("sw1", "sw2"), strict=False):
            named = parameters.nuclei[_VNMRJ_AXES.get(letter, 0)]
            if named == nucleus and parameters.number(count, default=0) > 1:
                return parameters.number(width, default=0)
        return None
    for indirect in indirect_parameters(parameters, parameters.acquired):
        if canonical(str(indirect.values.get("NUC1"))) == nucleus:
            return indirect.width_hz
    return None
