"""Acquired folders whose data come from rotation matrices and closed forms, not our simulator."""

import re
import shutil
from pathlib import Path

import numpy as np
from datasets import interleaved
from folders import write_folder
from scipy.spatial.transform import Rotation

PROFILE = Path(__file__).parents[1] / "experiments/offset-profile"
HSQC = """"d4=1s/(4*145)"
"d0=3u"
"in0=inf1/2"
1 ze
2 d1
3 p1 ph0
  d4
  (center (p2 ph0) (p4 ph0):f2)
  d4
  (p1 ph1) (p3 ph3):f2
  d0
  p2 ph0
  d0
  (p1 ph0) (p3 ph0):f2
  d4
  (center (p2 ph0) (p4 ph0):f2)
  d4
  go=2 ph31
  d1 mc #0 to 2 F1PH(calph(ph3, +90), caldel(d0, +in0))
exit
ph0=0
ph1=1
ph3=0 2
ph31=0 2
"""


def acquire(folder, lines, noise=1e-4):
    """Add raw data to a folder. `lines` give the values in each row, by their offset in Hz."""
    text = (folder / "acqu").read_text()
    width, size = (float(re.search(rf"\${key}= (.*)", text)[1]) for key in ("SW_h", "TD"))
    time = np.arange(int(size) // 2) / width
    fids = sum(np.outer(own, np.exp((2j * np.pi * hz - 15) * time)) for hz, own in lines.items())
    fids += noise * np.random.default_rng(0).normal(size=(*fids.shape, 2)) @ [1, 1j]
    data = interleaved(1e7 * np.exp(0.7j) * fids / (1 + noise), "<i4")
    (folder / ("ser" if len(fids) > 1 else "fid")).write_bytes(data.tobytes())
    kind = "".join(f"##${key}= 0\n" for key in ("DTYPA", "BYTORDA", "NC", "GRPDLY"))
    kind += "" if "AQ_mod" in text else "##$AQ_mod= 3\n"
    (folder / "acqus").write_text(text.replace("##END=", f"{kind}##END="))
    if (folder / "acqu2").is_file():
        shutil.copy(folder / "acqu2", folder / "acqu2s")
    return folder


def offset_profile(folder, rf_scale=1.0, sense=-1, delay_s=0.0, noise=1e-4, line_hz=-35.0):
    """The shipped first check. TopSpin's `sense` is -1, and `delay_s` is hidden in the switch."""
    shutil.copytree(PROFILE, folder)
    lines = (folder / "sordor_1H_18p9k_b5_90").read_text(encoding="latin-1").splitlines()
    percent, degrees = np.loadtxt([each for each in lines if each[0] != "#"], delimiter=",").T
    offsets = np.array((folder / "sordor_offsets").read_text().split()[-41:], dtype=float)
    scales = np.atleast_1d(rf_scale)
    spins, apart_hz = np.tile([0.0, 0.0, 1.0], (41 * scales.size, 1)), line_hz - offsets
    for point in 62.5 * percent * np.exp(1j * sense * np.radians(degrees)):
        rf = np.repeat(point * scales, 41)
        field = np.column_stack([rf.real, rf.imag, np.tile(apart_hz, scales.size)])
        spins = Rotation.from_rotvec(2 * np.pi * field * 900e-6 / percent.size).apply(spins)
    values = (
        spins.reshape(-1, 41, 3).mean(axis=0)[:, :2]
        @ [1, 1j]
        * np.exp(-2j * np.pi * offsets * delay_s)
    )
    return acquire(folder, {line_hz: values}, noise)


def states_hsqc(folder, sense=-1, t2_s=np.inf):
    """An HSQC without decoupling, with a doublet at 5.32 and 94.8 ppm."""
    second = {"NUC1": "<13C>", "FnMODE": 4, "TD": 16, "SW_h": 8000, "BF1": 150, "SFO1": 150.015}
    write_folder(folder, HSQC, indirect=[second], inf1=125, NS=2)
    t1 = np.repeat(np.arange(8), 2) * 125e-6 + 26e-6 + 4 * 12.5e-6 / np.pi
    values = np.cos(2 * np.pi * 150 * (94.8 - 100) * t1 + sense * np.pi / 2 * (np.arange(16) % 2))
    values = values * np.exp(-t1 / t2_s)
    return acquire(folder, {0.32 * 600 + half: values for half in (-72.5, 72.5)})
