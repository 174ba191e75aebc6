"""Small experiment folders of our own writing."""

import re
import struct

import numpy as np


def jcamp(**values):
    lines = ["##TITLE= Parameter file", "##JCAMPDX= 5.0"]
    for name, value in values.items():
        if isinstance(value, list):
            value = f"(0..{len(value) - 1})\n" + " ".join(map(str, value))
        lines.append(f"##${name}= {value}")
    return "\n".join([*lines, "##END=", ""])


def acqus(**changes):
    values = {"NUC1": "<13C>", "NUC2": "<1H>", "NUC3": "<15N>", "BF1": 150.9, "SFO1": 150.915}
    values |= {"P": [0, 12, 0, 9, *[0] * 28], "PLW": [0, 132, 11, 0], "SW_h": 50e3, "AQ_mod": 3}
    return jcamp(**{name: value for name, value in (values | changes).items() if value is not None})


def procpar(**changes):
    values = {"tn": "C13", "dn": "H1", "sfrq": 150.9, "sw": 50e3, "pw90": 12, "tpwr": 58}
    values |= {"pp": 9, "pplvl": 55, "pwx": 17, "pwxlvl": 60}
    values |= {"arraydim": 1, "array": "", "ni": 0, **changes}
    text = ""
    for name, value in values.items():
        if value is None:
            continue
        kind, shown = (2, [f'"{value}"']) if isinstance(value, str) else (1, np.atleast_1d(value))
        subtype = 6 if kind == 1 and re.fullmatch(r"p[1p]|pw(?!.*lvl)(?!.*_cf).*", name) else kind
        text += f"{name} {subtype} {kind} 1e9 0 0 2 1 0 1 64\n"
        text += f"{len(shown)} {' '.join(map(str, shown))}\n0 \n"
    return text


def interleaved(fids, dtype):
    return np.ascontiguousarray(fids).view(float).astype(dtype)


def write_bruker(folder, fids, dtype="<i4", delay=0.0):
    numbers = interleaved(fids, dtype)
    kind = {"DTYPA": 2 * ("f" in dtype), "BYTORDA": int(">" in dtype), "NC": 0, "GRPDLY": delay}
    folder.mkdir()
    (folder / "acqus").write_text(acqus(TD=numbers.shape[1], **kind))
    rows = [row.tobytes() + bytes(-row.nbytes % 1024) for row in numbers]
    (folder / ("fid" if len(rows) == 1 else "ser")).write_bytes(b"".join(rows))
    if len(rows) > 1:
        (folder / "acqu2s").write_text(jcamp(TD=len(rows)))


def write_vnmrj(folder, fids, dtype=">f4"):
    numbers = interleaved(fids, dtype)
    blocks, count, width, size = *numbers.shape, numbers.itemsize, numbers[0].nbytes
    status = {">f4": 0x9, ">i4": 0x5, ">i2": 0x1}[dtype]
    head = struct.pack(">6ihhi", blocks, 1, count, width, size, size + 28, 0, status, 1)
    rows = [
        struct.pack(">4hi4f", 0, status, n, 0, 1, 0, 0, 0, 0) + row.tobytes()
        for n, row in enumerate(numbers, 1)
    ]
    folder.mkdir()
    (folder / "procpar").write_text(procpar(np=count))
    (folder / "fid").write_bytes(head + b"".join(rows))
