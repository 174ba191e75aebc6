"""Long rf leaves only what lies along its effective field."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder

from sordor_nmr import Experiment
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.simulator import dephasing
from sordor_nmr.simulator.detection import Detection, size

PROTON = SweptSystem((Spin("H", "1H"),), {}, "1H")
OFFSETS = np.array([0.0, 20, 50, 130, 1000])
SOFT = {"plw9": 16 * (50 / 25e3) ** 2, "spw6": 16 * (50 / 25e3) ** 2, "spnam6": "flat"}
SOFT |= {"files": {"flat": shape_text([1, 1])}, "gpnam1": "SINE.100", "gpz1": 30, "gpz2": 1}


def lines(folder, body, offsets=OFFSETS, system=PROTON, scales=(1.0,)):
    timeline = Experiment(write_folder(folder, scan(body), **SOFT)).read().timeline
    return Detection([timeline], system).lines(offsets, scales)[0]


@pytest.mark.parametrize(
    "saturation", ["2s pl9:f1 cw:f1 ph0\n4u do:f1", "3 p16*10:sp6 ph0\n1u\nlo to 3 times 200"]
)
@pytest.mark.parametrize(
    "between", ["", "p16:gp1", "1u gron2\n(1up pl9 ph0)\n1u groff"], ids=["", "waves", "slices"]
)
def test_presaturation_leaves_the_projection(tmp_path, saturation, between):
    found = size(lines(tmp_path, f"{saturation}\n{between}\np16:gp1\n(p1 pl1 ph0)"))[0]
    assert found == pytest.approx(OFFSETS**2 / (OFFSETS**2 + 50**2), abs=3e-3)


def test_saturation_with_relaxation_reaches_blochs_steady_state(tmp_path):
    body = "9s pl9:f1 cw:f1 ph0\n4u do:f1\n(p1 pl1 ph0)"
    found = size(lines(tmp_path, body, system=PROTON.with_relaxation(0.5, 0.5)))[0]
    assert found == pytest.approx(np.abs(OFFSETS) / np.hypot(OFFSETS, 50), abs=0.02)


def test_a_trim_pulse_is_the_average_over_a_gaussian_b1(tmp_path, monkeypatch):
    body, offsets = "p1 ph0\n100u\np16/4 ph1", np.linspace(0, 2500, 6)
    found = lines(tmp_path, body, offsets)[0]
    monkeypatch.setattr(dephasing, "LEAST_TURNS", np.inf)
    errors = np.linspace(-4, 4, 81)
    bodies = (body.replace("/4", f"*{(1 + 0.05 * error) / 4}") for error in errors)
    weights = np.exp(-(errors**2) / 2)
    expected = np.average([lines(tmp_path, each, offsets)[0] for each in bodies], 0, weights)
    assert found == pytest.approx(expected, abs=0.01) and abs(found[0, -1]) < 0.3


def test_decoupling_by_cw_keeps_the_other_nucleus_in_phase(tmp_path):
    pair = SweptSystem((Spin("H", "1H"), Spin("C", "13C", polarisation=0)), {(0, 1): 145}, "1H")
    found = lines(tmp_path, "p1 ph0\n60m cw:f2\n1u do:f2", np.zeros(1), pair)
    assert abs(found.sum()) == pytest.approx(1, abs=1e-3)
