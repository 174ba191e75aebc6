"""TopSpin's shape files, which are JCAMP-DX."""

import datetime
import re
from typing import Any

import numpy as np

from sordor_nmr.exporters import records
from sordor_nmr.exporters.records import written_sign
from sordor_nmr.model.pulse import FAINT, Shape
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import one_line
from sordor_nmr.support.units import FREQUENCY_UNITS, TIME_UNITS, show_frequency, show_time

DECOUPLING_MARK = re.compile(r"^[ \t\"]*##\$SHAPE_EXMODE[ \t]*=[ \t<]*Decoupling", re.I | re.M)
_DECOUPLER_TOTROT = 360.0  # as in TopSpin's own Buss_dec

_FEW_POINTS = 0.002  # of all; a count that is off by no more changes nothing


def render(shape: Shape) -> str:
    """Write TopSpin's own records in its order, with ours before NPOINTS."""
    amplitudes = np.repeat(100 * shape.amplitudes, shape.repeats)
    sign = written_sign(shape, "topspin")
    phases = np.repeat(records.rounded_degrees(shape.phases_rad, sign), shape.repeats)
    title, flip = one_line(shape.name), _DECOUPLER_TOTROT if shape.decouples else shape.flip_deg
    if shape.duration_s and shape.rf_hz:
        timing = f"{show_time(shape.duration_s)}, rf {show_frequency(shape.rf_hz)}"
        title += f" ({timing})".replace("µ", "u")
    mode, kind = _mode_and_type(shape)
    header = {
        "TITLE": title,
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "sordor-nmr",
        "OWNER": "<sordor-nmr>",
        "DATE": f"{datetime.date.today():%Y/%m/%d}",
        "TIME": "00:00:00",  # so that the same design gives the same file
        "$SHAPE_PARAMETERS": "Type: SORDOR"
        if shape.dispersion or shape.couplings_hz
        else "Type: Imported",
        "MINX": _number(amplitudes.min()),
        "MAXX": _number(amplitudes.max()),
        "MINY": _number(phases.min()),
        "MAXY": _number(phases.max()),
        "$SHAPE_EXMODE": mode,
        "$SHAPE_TOTROT": _number(flip),
        "$SHAPE_TYPE": kind,
        "$SHAPE_USER_DEF": "",
        "$SHAPE_REPHFAC": "",
        "$SHAPE_BWFAC": _number((shape.bandwidth_hz or 0) * (shape.duration_s or 0) or None),
        "$SHAPE_BWFAC50": "",
        "$SHAPE_INTEGFAC": _number(_integral_factor(shape, flip)),
        "$SHAPE_MODE": "0",
        **{f"${label}": value for label, value in records.own_records(shape, sign).items()},
        "NPOINTS": str(amplitudes.size),
        "XYPOINTS": "(XY..XY)",
    }
    lines = [f"##{label}= {value}" for label, value in header.items()]
    lines += [f"{_number(a)}, {_number(p)}" for a, p in zip(amplitudes, phases, strict=True)]
    return "\n".join([*lines, "##END=", ""])


def _mode_and_type(shape: Shape) -> tuple[str, str]:
    """Choose TopSpin's words for a shape's job. A flip-back counts as an excitation."""
    if shape.decouples:
        return "Decoupling", "NoRotation"
    if shape.flip_deg is None:
        return "", ""
    if shape.dispersion is not None and shape.job is None:
        refocuses = shape.flip_deg == 180
        return ("Universal180", "Refocussing") if refocuses else ("Universal", "Excitation")
    return ("Inversion", "Inversion") if shape.flip_deg == 180 else ("Excitation", "Excitation")


def _integral_factor(shape: Shape, flip_deg: float | None) -> float | None:
    """Choose INTEGFAC so that TopSpin's rf = TOTROT / (360 · T · INTEGFAC) comes out right.

    The vector mean does so only without phase modulation. Where it would mislead, and rf is not
    known, the record stays empty.
    """
    if flip_deg and shape.duration_s and shape.rf_hz:
        return flip_deg / (360 * shape.duration_s * shape.rf_hz)
    return shape.integral


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.6E}".replace("E+", "E")


def parse(text: str, where: str) -> Shape:
    header: dict[str, str] = {}
    places: dict[str, int] = {}
    points: list[list[float]] = []
    number = 0
    for number, raw in enumerate(text.rstrip().split("\n"), 1):
        line = raw.partition("$$")[0].strip()
        if line.startswith("##"):
            label, _, value = line[2:].partition("=")
            label, value = records.key(label), value.strip().strip("<>")
            _refuse_other_data(label, value, f"{where}, line {number}")
            header[label], places[label] = value, number  # the last NPOINTS is the true one
            if label == "END":
                break
        elif "XYPOINTS" in header and line and (row := records.parse_row(line, where, number)):
            if len(row) != 2:
                raise InputError(
                    f"{where}, line {number}: expected amplitude and phase, found {line[:40]!r}"
                )
            points.append(row)
            records.check_count(len(points), where, number)
    if not points:
        raise InputError(f"{where}, line {number}: the file ends with no ##XYPOINTS data")
    _refuse_plain_data(header, f"{where}, line {places['XYPOINTS']}")
    counted = records.leading_number(header.get("NPOINTS")) == len(points)
    if "END" not in header and (not counted or _ends_within_a_number(text)):
        raise InputError(f"{where}, line {number}: the file is cut short; ##END is missing")
    notes = []
    lacking = abs((records.leading_number(header.get("NPOINTS")) or 0) - len(points))
    if "NPOINTS" in header and lacking > _FEW_POINTS * len(points):  # ##END shows it is whole
        notes.append(
            f"{where}: NPOINTS is {one_line(header['NPOINTS'][:20])}, but the file holds "
            f"{len(points)} points, and those are read. A console may go by NPOINTS."
        )
    amplitudes, phases = np.array(points).T
    peak = float(np.abs(amplitudes).max())
    stated = _stated(header)
    in_hertz = peak > records.OVERSHOOT or (
        peak > 0 and "spinach" in header.get("ORIGIN", "").lower()
    )
    if in_hertz:
        stated["rf_hz"] = stated["rf_hz"] or peak
    elif peak > 100.01:
        notes.append(f"{where}: its amplitudes reach {peak:.4g}%, and that is taken as full scale.")
    elif 0 < peak < 100 * FAINT:
        notes.append(
            f"{where}: the file peaks at {peak:.3g}% of full scale, and TopSpin plays it so. "
            "Write its amplitudes from 0 to 100."
        )
    shape = Shape.from_columns(
        amplitudes / (peak if in_hertz else max(peak, 100)),
        phases,
        np.ones(len(points), dtype=int),
        **{**stated, **records.read_own_records(header)},
        notes=tuple(notes),
    )
    return records.with_own_job(shape, header, "topspin", where)


def _ends_within_a_number(text: str) -> bool:
    """Tell whether the last line is open, and has fewer decimals than all those before it."""
    lines = text.rsplit("\n", 6)[1:]
    decimals = [
        len(re.split(r"[,;\s]+", line.strip())[-1].partition(".")[2])
        for line in lines
        if not line.lstrip().startswith(("#", "$"))
    ]
    if text[-1].isspace() or not decimals:
        return False
    *before, last = decimals
    return len(set(before)) == 1 and last < before[0]


def _refuse_plain_data(header: dict[str, str], where: str) -> None:
    """Refuse other tables of x and y, such as relaxation curves, which have XYPOINTS too."""
    kind = header.get("DATATYPE", "")
    if re.search("shape|pulse|wave", kind, re.I) or any(k.startswith("SHAPE") for k in header):
        return
    if kind or "XUNITS" in header:
        raise InputError(f"{where}: these are {kind[:40] or 'measured'} points, not an rf shape")


def _refuse_other_data(label: str, value: str, where: str) -> None:
    if label == "SHAPEEXMODE" and "gradient" in value.lower():
        raise InputError(f"{where}: this is a gradient shape, not an rf shape")
    if label == "DATATYPE" and re.search("spectrum|fid|peak", value, re.IGNORECASE):
        raise InputError(f"{where}: this is a spectrum ({value[:40]}), not an rf shape")
    if label in ("XYDATA", "NTUPLES", "PEAKTABLE"):
        raise InputError(f"{where}: {label} holds a gradient shape or a spectrum, not an rf shape")


def _stated(header: dict[str, str]) -> dict[str, Any]:
    """Read what other programs say of the shapes that they wrote."""
    target = re.search(r"\b([0-9]{1,3})-?[xy]\b", header.get("TARGETS", ""))
    wavemaker = {
        name.lower(): value
        for name, value in re.findall(
            r"(\w{1,20})\s?=([^,;=]*)", header.get("SHAPEUSERDEF", "")[:500]
        )
    }

    def ending(*ends: str) -> str | None:  # writers put their own name before these
        return next((value for label, value in header.items() if label.endswith(ends)), None)

    # TopSpin's own BUSS has "Type: 123.2ms RFmax=14.043kHz".
    buss = re.match(r"Type: *(\S+ms) +RFmax=(\S+)", header.get("SHAPEPARAMETERS", "")[:500])
    durations = (
        header.get("TOTALDURATION"),
        wavemaker.get("tp"),
        header.get("SHAPELENGTH"),
        buss[1] if buss else None,
    )
    rfs = (
        buss[2] if buss else None,
        header.get("MAXIMUMAMPLITUDE"),
        wavemaker.get("gb1max"),
        ending("RFMAXHZ", "RFMAXNUHZ", "RFHZ"),
    )
    return {
        "duration_s": records.quantity([ending("TOTALDURATIONS")], TIME_UNITS, "s")
        or records.quantity(durations, TIME_UNITS, "us"),
        "rf_hz": records.quantity(rfs, FREQUENCY_UNITS, "hz"),
        "flip_deg": records.leading_number(target[1] if target else header.get("SHAPETOTROT")),
    }


def stated_factor(text: str, name: str) -> float | None:
    """Read a number such as BWFAC from a shape's header."""
    record = re.search(rf"(?im)^##\$SHAPE_{name}\s*=(.*)", text)
    return records.leading_number(record and record[1])


def stated_band_hz(text: str, length_s: float) -> float | None:
    """Read the band from a header: in so many words, or else from the rounder BWFAC."""
    if words := re.search(r"(?im)^##\$SHAPE_PARAMETERS.*\bBW=(.*)", text):
        return records.quantity([words[1]], FREQUENCY_UNITS, "hz")
    turns = stated_factor(text, "BWFAC")
    return turns and float(f"{turns / length_s:.3g}")
