"""TopSpin experiment folders of our own writing: 1H at 25 kHz and 13C at 20 kHz of rf."""

import re

import numpy as np
from datasets import jcamp

USUAL = {
    **{"p1": 10, "p2": 20, "p3": 12.5, "p4": 25, "p16": 1000, "d1": 1, "plw1": 16, "plw2": 100},
    **{"NUC1": "<1H>", "NUC2": "<13C>", "NUC3": "<off>", "SW_h": 8000, "TD": 1024, "NS": 16},
    **{"BF1": 600, "SFO1": 600.003, "BF2": 150, "SFO2": 150.015, "DE": 6.5},
}
_FILLS = dict.fromkeys(["P", "D", "IN", "INF", "L", "CNST", "PLW", "SPW", "SPOFFS", "GPZ"], 0)
_FILLS |= {"PCPD": 0, "SPOAL": 0.5, "SPNAM": "<>", "GPNAM": "<>", "CPDPRG": "<>"}
PHASES = "ph0=0\nph1=1\nph2=2\nph3=3"


def scan(body, phases="ph31=0", head="", go="go=2 ph31"):
    """A whole program; its body starts in line 4."""
    return f"{head or ';'}\n1 ze\n2 d1 do:f2\n{body}\n  {go}\nexit\n{PHASES}\n{phases}\n"


def write_folder(folder, program, files=None, indirect=(), acquired=False, **changes):
    """Lower-case names are elements of arrays, as p1. `indirect` has acqu2's values first."""
    values = {name: [fill] * 64 for name, fill in _FILLS.items()} | {"PARMODE": len(indirect)}
    for name, value in (USUAL | changes).items():
        if element := re.fullmatch(r"([a-z]+)(\d+)", name):
            text = f"<{value}>" if isinstance(value, str) else value
            values[element[1].upper()][int(element[2])] = text
        elif value is not None:
            values[name] = value
        else:
            values.pop(name, None)
    end = "s" if acquired else ""
    texts = {f"acqu{end}": jcamp(**values), "gradient_calib": "5.0 G/mm", **(files or {})}
    texts |= {f"acqu{n}{end}": jcamp(**own) for n, own in enumerate(indirect, 2)}
    for name, text in (texts | ({"pulseprogram": program} if program else {})).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def shape_text(amplitudes, degrees=0, flip=90):
    amplitudes, degrees = np.broadcast_arrays(amplitudes, degrees)
    integral = abs(np.mean(amplitudes * np.exp(1j * np.radians(degrees))))
    head = ["##TITLE= own", f"##$SHAPE_TOTROT= {flip}", f"##$SHAPE_INTEGFAC= {integral}"]
    head += [f"##NPOINTS= {amplitudes.size}", "##XYPOINTS= (XY..XY)"]
    rows = (f"{100 * a:.9E}, {d % 360:.9E}" for a, d in zip(amplitudes, degrees, strict=True))
    return "\n".join([*head, *rows, "##END=", ""])


def topspin(folder, files=None):
    """An installation with these files below exp/stan/nmr, which is returned."""
    nmr = folder / "exp/stan/nmr"
    for place in ("lists/wave", "lists/pp", "lists/cpd", "lists/gp", "par", "py"):
        (nmr / place / "user").mkdir(parents=True)
    for name, text in (files or {}).items():
        (nmr / name).parent.mkdir(parents=True, exist_ok=True)
        (nmr / name).write_text(text)
    return nmr
