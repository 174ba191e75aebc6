"""This module makes the files of a parameter set, which `rpar` loads."""

from collections.abc import Iterator, Mapping

from sordor_nmr.consoles.parameters import JcampParameters
from sordor_nmr.consoles.topspin.copies import PROCESSED, copy_files
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.jcamp import parameter_file
from sordor_nmr.model.dimensions import ECHO_ANTIECHO, QF, STATES, STATES_TPPI
from sordor_nmr.support.files import one_line

MARK = b"$$ Installed by sordor-nmr"
"""This line tells our sets from the user's. TopSpin drops it when it saves a set anew."""

_OUTPUT = {"CURPLOT": "<>", "CURPRIN": "<>", "DFORMAT": "<normdp>", "LAYOUT": "<>"}
_OUTPUT |= {"LFORMAT": "<normlp>", "PFORMAT": "<normpl>"}
_NO_WINDOW, _SQUARED_SINE = 0, 4  # of WDW


def set_files(experiment: TopSpinExperiment, values: Mapping[str, str | float]) -> dict[str, bytes]:
    """Make the set of an experiment that has been read, with other `values` for some parameters.

    The experiment's own processing parameters stay. Where it has none, it gets plain ones.
    """
    files = {name: text.encode() for name, text in _usual_files(experiment)}
    for name, content in copy_files(experiment, {**values, "date": 0}).items():
        if isinstance(content, bytes) and name.startswith(PROCESSED):
            files[name.removeprefix(PROCESSED)] = content
        elif isinstance(content, bytes) and name.rstrip("2345678") in ("acqu", "nuslist"):
            files[name] = content
    head, first, rest = files["acqu"].replace(MARK + b"\n", b"").partition(b"##$")
    return files | {"acqu": head + MARK + b"\n" + first + rest}


def _usual_files(experiment: TopSpinExperiment) -> Iterator[tuple[str, str]]:
    parameters = experiment.parameters
    yield "title", f"{one_line(experiment.name)}\n"
    yield "outd", parameter_file(_OUTPUT)
    for place, own in enumerate([parameters.direct, *parameters.indirect[::-1]], 1):
        values = _processing(own, parameters.field_ratio, is_acquired=place == 1)
        yield (
            f"proc{place}".replace("1", ""),
            parameter_file(values | {"PPARMOD": len(parameters.indirect)}),
        )


def _processing(
    dimension: JcampParameters, field_ratio: float, is_acquired: bool
) -> dict[str, object]:
    """Give a dimension a squared cosine and one zero filling, unless it is only a series."""
    mode = round(dimension.number("FnMODE", default=0))
    is_series = not is_acquired and mode not in (STATES, STATES_TPPI, ECHO_ANTIECHO)
    points = max(round(dimension.number("TD", default=1)), 1)
    return {
        "MC2": max(mode, QF) - QF,
        "PH_mod": int(not is_series),
        "PKNL": "yes",
        "REVERSE": "no",
        "SF": f"{field_ratio * dimension.number('BF1', default=0):.12g}",
        "SI": 1 << (points - 1).bit_length(),
        "SSB": 2,
        "WDW": _NO_WINDOW if is_series else _SQUARED_SINE,
    }
