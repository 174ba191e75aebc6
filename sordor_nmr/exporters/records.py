"""What both vendors' shape files share: the sign of their phases, their rows, and our records."""

import csv
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import astuple, replace
from typing import Any, TypeVar

import numpy as np

from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.job import stated_job
from sordor_nmr.model.pulse import MAX_POINTS, Dispersion, Shape
from sordor_nmr.model.regions import Regions
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import one_line
from sordor_nmr.support.units import NUMBER, normalised, parse_band, scaled

_Shape = TypeVar("_Shape", bound=Shape)

_SEPARATORS = str.maketrans(",;−", "  -", '"')
_DECIMAL_COMMAS = re.compile(r"{0}(\s+{0})+".format(r"-?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?"))
_DECIMAL_COMMA = re.compile(r"(^|\s)-?[0-9]+,[0-9]+(\s|$)")
_RANGES = "BANDS_HZ", "SPARED_HZ", "EVOLVING_HZ"
LARGEST = 1e12
OVERSHOOT = 110
"""Optimisers pass an amplitude of 100% by a little; above this, amplitudes are hertz."""


def written_sign(shape: Shape, vendor: str) -> int:
    """Return the factor from a shape's phases to those in its file.

    A shape that works in either sense, or whose band is unknown, is written as it stands.
    """
    lopsided = shape.regions is not None and not shape.regions.is_symmetric
    return (phase_sense(vendor) if lopsided else 1) * (-1 if shape.mirrored else 1)


def as_played(shape: _Shape, vendor: str, mirror: bool = False) -> _Shape:
    """Return the shape with the phases that the spins feel when this console plays its file."""
    factor = phase_sense(vendor, mirror) * written_sign(shape, vendor)
    return replace(shape, phases_rad=factor * shape.phases_rad)


def parse_row(line: str, where: str, number: int) -> list[float]:
    """Read the numbers between commas, semicolons or blanks, with decimal points or commas."""
    if "," in line and (";" in line or _DECIMAL_COMMAS.fullmatch(line)):
        line = line.replace(",", ".")
    try:
        values = [float(word) for word in line.translate(_SEPARATORS).split()]
    except ValueError:
        raise InputError(f"{where}, line {number}: expected numbers, found {line[:40]!r}") from None
    if not all(abs(value) < LARGEST for value in values):
        raise InputError(f"{where}, line {number}: {line[:40]!r} is not a finite, sensible number")
    return values


def cells(line: str, likely: str = "") -> list[str]:
    """Split a line at semicolons, tabs, commas or blanks, whichever it has first in that order.

    The `likely` separator, that of the titles, comes before them all.
    """
    line = line[:4096]
    if likely in (",", ";") and likely in line and '"' not in line and "\t" not in line:
        return [cell.strip() for cell in line.split(likely)]  # the same, only faster
    blanks = len(line.split()) > 1 and _DECIMAL_COMMA.search(line) and ", " not in line
    delimiter = next(
        (mark for mark in f"{likely};\t" if mark in line), " " if blanks or "," not in line else ","
    )
    text = line.strip() if delimiter == " " else re.sub(r"(?<=\S)\t+", "\t", line)
    return [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    ]


def numbered_rows(lines: list[str], where: str) -> dict[int, list[float]]:
    """Return the rows of numbers by line, from 1; # starts a comment."""
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(lines, 1):
        if row := parse_row(line.partition("#")[0].strip(), where, number):
            rows[number] = row
            check_count(len(rows) - 1, where, number)  # one may only set the full scale
    return rows


def check_count(count: int, where: str, number: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{where}, line {number}: more than the limit of {MAX_POINTS:,} points")


def rounded_degrees(phases_rad: Array, sign: int = 1) -> Array:
    """Round phases for a file. Both formats get the same digits, so one simulation serves both."""
    return np.asarray(sign * np.round(np.degrees(phases_rad) % 360, 4) % 360 + 0)


def leading_number(text: str | None) -> float | None:
    """Return the positive number that a header value begins with."""
    found = re.match(rf"\s*\+?({NUMBER})", text or "")
    return float(found[1]) if found and 0 < float(found[1]) < LARGEST else None


def microseconds(text: str | None) -> float | None:
    value = leading_number(text)
    return None if value is None else scaled(value, -6)


def quantity(texts: Iterable[str | None], units: Mapping[str, int], usual: str) -> float | None:
    """Return the first header value that is a positive number, in SI units. Its own unit wins."""
    for text in texts:
        if value := leading_number(text):
            unit = re.match(rf"\+?{NUMBER}\s*\[?([a-z]*)", normalised(text or "").lower()[:80])
            word = unit[1].removesuffix("ec") if unit else usual
            return scaled(value, units.get(word, units[usual]))
    return None


def own_records(shape: Shape, sign: int = 1) -> dict[str, str]:
    """Return the records by which a file of ours validates with no further options.

    `sign` is the factor from the shape's phases to those in the file.
    """
    values = {
        "DURATION_US": shape.duration_s and shape.duration_s * 1e6,
        "RF_HZ": shape.rf_hz,
        "FLIP_DEG": shape.flip_deg,
        "BANDWIDTH_HZ": shape.bandwidth_hz,
    }
    records = {key: f"{value:.12g}" for key, value in values.items() if value is not None}
    if shape.dispersion is not None:
        records["DISPERSION"] = " ".join(f"{c:.12g}" for c in shape.dispersion.coefficients)
    if shape.nucleus is not None:
        records["NUCLEUS"] = one_line(shape.nucleus)
    if shape.job is not None:
        records["JOB"] = shape.job
    if shape.evolution_s:
        records["EVOLUTION_US"] = f"{shape.evolution_s * 1e6:.12g}"
    if (regions := shape.regions) is not None:
        for label, ranges in zip(_RANGES, astuple(regions), strict=True):
            if ranges:
                records[label] = " ".join(f"{low:.12g}:{high:.12g}" for low, high in ranges)
    if shape.couplings_hz:
        records["COUPLINGS_HZ"] = "{:.12g} {:.12g}".format(*shape.couplings_hz)
    if shape.plays > 1:
        records["PLAYS"] = str(shape.plays)
    if shape.made_for:
        records |= {"MADE_FOR": one_line(shape.made_for), "ROLE": shape.part}
    if sign < 0:
        records["PHASE_SIGN"] = "-1"
    return {f"SORDOR_{key}": value for key, value in records.items()}


def read_own_records(records: Mapping[str, str]) -> dict[str, Any]:
    """Read the fields of a `Shape` from records whose keys went through `key`."""
    fields: dict[str, Any] = {
        "duration_s": microseconds(records.get("SORDORDURATIONUS")),
        "rf_hz": leading_number(records.get("SORDORRFHZ")),
        "flip_deg": leading_number(records.get("SORDORFLIPDEG")),
        "bandwidth_hz": leading_number(records.get("SORDORBANDWIDTHHZ")),
        "nucleus": records.get("SORDORNUCLEUS") or None,
        "made_for": one_line(records.get("SORDORMADEFOR", "")) or None,
    }
    if re.fullmatch(r"\w{1,24}", role := records.get("SORDORROLE", ""), re.ASCII):
        fields["part"] = role
    if re.fullmatch("[1-9][0-9]{0,3}", plays := records.get("SORDORPLAYS", "")):
        fields["plays"] = int(plays)
    couplings = map(leading_number, records.get("SORDORCOUPLINGSHZ", "").split()[:2])
    if stated := list(filter(None, couplings)):
        fields["couplings_hz"] = min(stated), max(stated)
    words = records.get("SORDORDISPERSION", "").split()[:20]
    if words and all(re.fullmatch(f"-?{NUMBER}", word[:40]) for word in words):
        bq, *terms = numbers = [float(word[:40]) for word in words]
        if all(map(math.isfinite, numbers)):
            fields["dispersion"] = Dispersion(bq, tuple(terms))
    return {name: value for name, value in fields.items() if value is not None}


def with_own_job(shape: Shape, records: Mapping[str, str], vendor: str, where: str) -> Shape:
    """Return the shape with the job and regions that our records state, and its phases in our
    sense.
    """
    job, sign, *ranges = (
        records.get(key(f"SORDOR_{label}"), "") for label in ("JOB", "PHASE_SIGN", *_RANGES)
    )
    if not re.fullmatch(r"([-+]?1(\.0*)?)?", sign := normalised(sign)):
        raise InputError(f"{where}: SORDOR_PHASE_SIGN must be 1 or -1, not {sign[:20]!r}")
    factor = -1 if sign.startswith("-") else 1
    shape = replace(
        shape,
        phases_rad=factor * shape.phases_rad,
        job=stated_job(job, f"{where}: SORDOR_JOB") if job else None,
        regions=_regions(ranges, where) if ranges[0] else None,
        evolution_s=microseconds(records.get("SORDOREVOLUTIONUS")) or 0.0,
    )
    if shape.decouples:  # whose TOTROT only serves to compute its power
        shape = replace(shape, flip_deg=None)
    ours = shape.is_designed or shape.regions or factor < 0
    return replace(
        shape, mirrored=factor != written_sign(shape, vendor), digits_for=None if ours else vendor
    )


def _regions(texts: list[str], where: str) -> Regions:
    try:
        ranges = (
            tuple(parse_band(word, "a range")[:2] for word in text[:2000].split()) for text in texts
        )
        return Regions(*ranges)
    except InputError as error:
        raise InputError(f"{where}: SORDOR_BANDS_HZ or another of its ranges, {error}") from None


def key(label: str) -> str:
    """Normalise a JCAMP label, in which case, blanks, dashes and underscores mean nothing."""
    return re.sub(r"[^A-Z0-9]", "", label.upper())
