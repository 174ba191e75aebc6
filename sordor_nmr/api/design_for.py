"""`design_for` improves a whole experiment or a sequence."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from sordor_nmr.api.validate_experiment import vnmrj_setup
from sordor_nmr.consoles.topspin.editing.bare_editor import BareProgramEditor
from sordor_nmr.consoles.topspin.editing.editor import TopSpinEditor
from sordor_nmr.consoles.topspin.recognition import is_bare_program
from sordor_nmr.consoles.vnmrj.recognition import is_for_vnmrj
from sordor_nmr.formats.sequence_file import SequenceSource
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import takes
from sordor_nmr.options.groups import DESIGN_FOR
from sordor_nmr.options.quantities import Band, Bands, Quantity
from sordor_nmr.redesign.improve import improve
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.whole.channels import first_plan
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.shipped import experiment_folder

Value = TypeVar("Value")
ByNucleus: TypeAlias = Value | Mapping[str, Value] | None
"""This is one value, or values by nucleus as in {"13C": "12k"}, where "" stands for the rest."""

_ENERGY_UNITS = {"": 1.0, "%": 0.01, "j": 1.0, "mj": 1e-3}


@takes(DESIGN_FOR)
def design_for(
    source: SequenceSource,
    nucleus: str | Iterable[str] | None = None,
    *,
    bandwidth_hz: ByNucleus[Quantity] = None,
    band_hz: ByNucleus[Band] = None,
    spared_hz: ByNucleus[Bands] = None,
    rf_hz: ByNucleus[Quantity] = None,
    peak_rf_hz: ByNucleus[Quantity] = None,
    duration_s: ByNucleus[Quantity] = None,
    max_energy: ByNucleus[Quantity] = None,
    calibration: HardPulse | None = None,
    progress: Progress = silent,
    before_search: Callable[[Plan], None] | None = None,
    **options: Any,
) -> Improvement:
    """Give an experiment new pulses and a new decoupler, or a sequence new pulses on one nucleus.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "450us". For
    an experiment, the band, rf, length, energy and spared regions may be given by nucleus, as in
    {"13C": "12k"}. What tells of the sample, the program or the probe is only for experiments.

    source: A shipped name, a `Sequence` or its file, an experiment's folder, or a TopSpin pulse
        program with `field_t` and `hard_pulse`.
    nucleus: The nucleus to change, or several. By default an experiment changes each that gains.
    bandwidth_hz: The band's width about the carrier, in Hz or ppm; by default the spectral width.
    band_hz: The band as a range instead, from the carrier or in ppm.
    spared_hz: Ranges that the new pulses must leave on z, from the carrier or in ppm.
    rf_hz: The nutation frequency of the shapes; by default each gets its own.
    peak_rf_hz: Let the amplitude of inversions and plain rotations vary, up to this rf.
    duration_s: The longest that a pulse may be.
    calibration: The hard pulse, for a sequence. An experiment brings its own.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked plan, and may raise to refuse it.
    field_t: The field in tesla, or as text the proton frequency. An experiment is moved to it.
    """
    request = RedesignRequest(
        source.name if isinstance(source, Sequence) else str(source),
        sequence=source if isinstance(source, Sequence) else None,
        **chosen_nuclei(nucleus),
        **fields_by_nucleus(
            bandwidth_hz, band_hz, rf_hz, duration_s, spared_hz, max_energy, peak_rf_hz
        ),
        calibration=calibration,
        **options,
    )
    plan = plan_for(request)
    if before_search is not None:
        before_search(plan)
    return improve(plan, progress)


def plan_for(request: RedesignRequest) -> Plan:
    """Open what is to be improved, with the editor of its console, and make the first plan."""
    if request.sequence is not None:
        return Plan.of(request)
    if is_for_vnmrj(request.source, request.shapes):
        from sordor_nmr.consoles.vnmrj.editor import VnmrJEditor  # slow to import

        return first_plan(request, lambda: VnmrJEditor.of(vnmrj_setup(request.source, request)))
    if is_bare_program(request.source):
        return first_plan(request, partial(BareProgramEditor.of, Path(request.source), request))
    if folder := experiment_folder(request.source):
        return first_plan(request, partial(TopSpinEditor.of, folder, request))
    return Plan.of(request)


def chosen_nuclei(given: str | Iterable[str] | None) -> dict[str, Any]:
    """Read one nucleus or several, as the fields of a request."""
    names = () if given is None else quantities.several(given)
    nuclei = tuple(dict.fromkeys(find_nucleus(name).name for name in names))
    return {"nuclei": nuclei} if len(nuclei) > 1 else {"nucleus": next(iter(nuclei), None)}


def fields_by_nucleus(
    bandwidth_hz: ByNucleus[Quantity],
    band_hz: ByNucleus[Band],
    rf_hz: ByNucleus[Quantity],
    duration_s: ByNucleus[Quantity],
    spared_hz: ByNucleus[Bands],
    max_energy: ByNucleus[Quantity],
    peak_rf_hz: ByNucleus[Quantity],
) -> dict[str, Any]:
    """Return the fields of a request, with those of each named nucleus under `by_nucleus`."""
    widths = _by_name(bandwidth_hz, "bandwidth_hz")
    bands = _by_name(band_hz, "band_hz")
    found: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for nucleus in dict.fromkeys(["", *widths, *bands]):
        found[nucleus].update(quantities.one_band(widths.get(nucleus), bands.get(nucleus)))
    for name, given in (("rf_hz", rf_hz), ("peak_rf_hz", peak_rf_hz)):
        for nucleus, rf in _by_name(given, name).items():
            found[nucleus][name] = quantities.hertz(rf, name)
    for nucleus, duration in _by_name(duration_s, "duration_s").items():
        found[nucleus]["duration_s"] = quantities.seconds(duration, "duration_s")
    for nucleus, ranges in _by_name(spared_hz, "spared_hz").items():
        found[nucleus].update(_spared(ranges))
    for nucleus, energy in _by_name(max_energy, "max_energy").items():
        found[nucleus].update(_energy(energy))
    for_the_rest = found.pop("")
    return {**for_the_rest, "by_nucleus": dict(found)}


def _by_name(given: Any, name: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else {"": given}
    return {key and find_nucleus(key, arg(name)).name: value for key, value in given.items()}


def _spared(given: Bands) -> dict[str, Any]:
    """Read ranges, and keep those in ppm apart until the carrier is known."""
    ranges = quantities.several(given)
    in_ppm = [each for each in ranges if quantities.is_ppm(each)]
    in_hertz = [each for each in ranges if not quantities.is_ppm(each)]
    return {
        "spared_hz": quantities.ranges(in_hertz, "spared_hz", None, None),
        "spared_ppm": tuple(units.parse_band(each, arg("spared_hz"))[:2] for each in in_ppm),
    }


def _energy(given: Quantity) -> dict[str, Any]:
    """Read a share of the original's energy, or joules."""
    where, text = arg("max_energy"), units.normalised(str(given)).lower()
    found = re.fullmatch(rf"({units.NUMBER})\s*(%|m?j|)", text[:60])
    if not found or (isinstance(given, str) and not found[2]):
        raise InputError(f"{where}: write it like 100% or 0.5J, not {str(given)[:40]!r}")
    value = float(found[1]) * _ENERGY_UNITS[found[2]]
    if found[2].endswith("j"):
        return {"max_energy": None, "max_energy_j": check_range(where, value, 1e-6, 1e3, " J")}
    share = check_range(where, 100 * value, 1, 1e6, "%") / 100
    return {"max_energy": share, "max_energy_j": None}
