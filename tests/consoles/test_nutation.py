"""B1 from a nutation that is made from a known distribution."""

from pathlib import Path

import numpy as np
import pytest
from datasets import procpar, write_bruker, write_vnmrj
from folders import scan, write_folder

from sordor_nmr import InputError, measure_b1
from sordor_nmr.formats.b1_file import read_b1

SCALES = np.linspace(0.4, 1.2, 161)
WEIGHTS = np.exp(-(((SCALES - 1) / 0.04) ** 2)) + 0.04 * (SCALES < 1)
WEIGHTS /= WEIGHTS.sum()
ANGLES = 45.0 * np.arange(1, 21)
SIGNAL = np.sin(np.radians(np.outer(ANGLES, SCALES))) @ WEIGHTS


def fids(signal=SIGNAL):
    noise = np.random.default_rng(0).normal(size=(signal.size, 256, 2)) @ [1, 1j]
    return 1e6 * np.outer(signal, np.exp(2.2j - np.arange(256) / 30)) + 2e3 * noise


def topspin(folder, signal=SIGNAL):
    write_bruker(folder, fids(signal))
    program = scan("(p9 pl9 ph0)", go="go=2 ph31\n30m mc #0 to 2 F1QF(ipu9)")
    setup = {"TD": 512, "DTYPA": 0, "BYTORDA": 0, "GRPDLY": 0, "AQ_mod": 3, "INP": [125] * 10}
    rows = [{"TD": signal.size}]
    return write_folder(folder, program, None, rows, True, p9=125, plw9=16 / 25**2, **setup)


def vnmrj(folder):
    write_vnmrj(folder, fids())
    (folder / "procpar").write_text(procpar(np=512, pw=ANGLES / 90 * 12, array="pw", arraydim=20))
    return folder


@pytest.mark.parametrize("write", [topspin, vnmrj])
def test_the_distribution_is_found_again(tmp_path, write):
    fit = measure_b1(write(tmp_path / "1"))
    assert fit.angles_deg == pytest.approx(ANGLES) and fit.rms < 0.005 and not fit.warnings
    assert fit.peak == pytest.approx(1, abs=0.021)
    assert fit.b1.mean == pytest.approx(SCALES @ WEIGHTS, abs=0.01)
    assert fit.share_below(0.9) == pytest.approx(WEIGHTS[SCALES < 0.89].sum(), abs=0.03)


def test_the_file_gives_back_the_nutation_and_validate_takes_it(run, tmp_path):
    write_bruker(tmp_path / "1", fids())
    assert "--step" in run("b1 1 --out b1.csv", code=2)
    found = run("b1 1 --out b1.csv --step 45 --json")
    b1 = read_b1("b1.csv")
    again = np.sin(np.radians(np.outer(ANGLES, b1.scales))) @ b1.weights
    assert np.std(again / again[1] - SIGNAL / SIGNAL[1]) < 0.005 and b1.has_tail
    assert Path(found["picture"]).read_bytes().startswith(b"\x89PNG")
    write_folder(tmp_path / "2", scan("p1 ph0"))
    verdict = run("validate 2 --b1 b1.csv --bw 100Hz --json")
    assert verdict["signal"]["mean"] == pytest.approx(SIGNAL[1], abs=0.005)


@pytest.mark.parametrize(
    ("signal", "message"),
    [(SIGNAL[:4], "a nutation has 6 to"), (0 * SIGNAL, "noise"), (ANGLES * 0 + 1, "is it a nut")],
)
def test_what_is_no_nutation_is_refused(tmp_path, signal, message):
    with pytest.raises(InputError, match=message):
        measure_b1(topspin(tmp_path / "1", signal))
