"""Every file in shapes/ against its row of the table, by the independent oracle."""

import re
from pathlib import Path

import numpy as np
import oracle
import pytest

from sordor_nmr import load_pulses, read_shape

SHAPES = Path(__file__).parents[1] / "shapes"
LINES = (SHAPES / "README.md").read_text(encoding="utf-8").splitlines()
ROWS = {re.match(r"\| \[(\w+)", line)[1]: line.split(" | ") for line in LINES if line[:3] == "| ["}
JOBS = [name for name, cells in ROWS.items() if cells[4] in ("excite", "invert")]
DECOUPLERS = [name for name in ROWS if name.endswith("_decouple")]


def test_the_table_lists_every_folder():
    assert set(ROWS) == {path.parent.name for path in SHAPES.glob("*/pulses.json")}
    assert len(ROWS) >= 10 and len(JOBS) >= 4 and len(DECOUPLERS) >= 2


@pytest.mark.parametrize("name", JOBS)
def test_jobs_match_their_row(name):
    band, duration, rf = (float(cell.split()[0]) for cell in ROWS[name][1:4])
    job, (path,) = ROWS[name][4], (SHAPES / name / "topspin").iterdir()
    waveform, offsets = rf * oracle.topspin_waveform(path), np.linspace(-band / 2, band / 2, 801)
    ideal = oracle.rotations(180 if job == "invert" else 90, 0 * offsets)
    found = [
        oracle.job_infidelity(
            job,
            ideal,
            oracle.propagators(scale * waveform, duration * 1e-6 / waveform.size, offsets),
        )
        for scale in np.linspace(0.95, 1.05, 11)
    ]
    mean, worst = map(float, ROWS[name][6].split(" / "))
    assert np.mean(found) == pytest.approx(mean, rel=0.02)
    assert np.max(found) == pytest.approx(worst, rel=0.1)
    assert oracle.file_waveform(SHAPES / name / "vnmrj" / f"{path.name}.RF") * rf == pytest.approx(
        waveform
    )
    assert list(load_pulses(name).pulses) == [job]


@pytest.mark.parametrize("name", sorted(ROWS.keys() - {*JOBS, *DECOUPLERS}))
def test_files_match_their_row(name):
    band, duration, rf, q = (float(cell.split()[0]) for cell in ROWS[name][1:5])
    scales = np.linspace(0.95, 1.05, 11) if ROWS[name][5] == "±5%" else [1.0]
    files = [next((SHAPES / name / "topspin").glob(f"*_{flip}")) for flip in (90, 180)]
    b = band * duration * 1e-6
    found = oracle.pair_figures(
        files, duration * 1e-6, rf, band, lambda u: -np.pi * b * q * u**2, scales, 801
    )
    for values, cell in zip(found, ROWS[name][6:9], strict=True):
        mean, worst = map(float, cell.split(" / "))
        assert values.mean() == pytest.approx(mean, rel=0.02)
        assert values.max() == pytest.approx(worst, rel=0.1)
    for path in files:
        twin = read_shape(SHAPES / name / "vnmrj" / f"{path.name}.RF")
        assert twin.waveform == pytest.approx(oracle.topspin_waveform(path), abs=1e-12)
    assert load_pulses(SHAPES / name).q == q


@pytest.mark.parametrize("name", DECOUPLERS)
def test_decouplers_match_their_row(name):
    band, duration, rf, rms, coupling = (float(cell.split()[0]) for cell in ROWS[name][1:6])
    (path,) = (SHAPES / name / "topspin").glob("*_dec")
    waveform, offsets = rf * oracle.topspin_waveform(path), np.linspace(-band / 2, band / 2, 41)
    scales = np.linspace(0.95, 1.05, 11)
    height, sideband = oracle.peak_figures(waveform, duration * 1e-6, offsets, coupling, scales)
    mean, lowest = (float(each.strip("%")) / 100 for each in ROWS[name][6].split(" / "))
    assert height.mean() == pytest.approx(mean, abs=2e-4) and height.min() > lowest - 1e-4
    assert 0.5 < 100 * sideband.max() / float(ROWS[name][7].strip("%")) < 1.1
    assert np.sqrt(np.mean(abs(waveform) ** 2)) == pytest.approx(rms, abs=1)
    tips, degrees, sizes, _ = np.loadtxt(SHAPES / name / "vnmrj" / f"{path.name}.DEC").T
    assert rf * sizes / 1023 * np.exp(1j * np.radians(degrees)) == pytest.approx(waveform, abs=0.01)
    assert tips.sum() / (90 * int(ROWS[name][8])) == pytest.approx(duration * 1e-6, rel=1e-5)
    assert load_pulses(name).decoupler.rf_hz == rf


def test_the_19f_pair_beats_the_public_one():
    means, worst = np.array([cell.split(" / ") for cell in ROWS["19F_600"][6:9]], dtype=float).T
    assert (means < [5.1e-4, 1.0e-3, 3.9e-3]).all() and (worst[:2] < [4.07e-3, 1.15e-2]).all()
