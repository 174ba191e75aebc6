"""A few nodes give the mean over B1 that all scales give."""

import numpy as np
import pytest
from findings import program
from folders import write_folder

from sordor_nmr import Experiment
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.simulator import signal_profile
from sordor_nmr.simulator.detection import Detection


@pytest.mark.parametrize("quarters", [1, 3, 7, 11])
def test_the_mean_of_a_nutation_is_that_of_its_closed_form(tmp_path, monkeypatch, quarters):
    monkeypatch.setattr(signal_profile, "BRIEF_S", 0)
    text = program("\n".join(["p1 ph0"] * quarters))
    timeline = Experiment(write_folder(tmp_path, text)).read().timeline
    offsets = np.linspace(-60e3, 60e3, 121)
    detection = Detection([timeline], SweptSystem((Spin("H", "1H"),), {}, "1H"))
    lines = signal_profile.quick_profile(
        detection, offsets, USUAL_B1, detection.lines(offsets)[0, 0]
    ).lines

    rf = 25e3 * np.array(USUAL_B1.scales)[:, None]
    field = np.hypot(rf, offsets)
    angle = 2 * np.pi * field * quarters * 10e-6
    wanted = rf / field * (np.sin(angle) + 1j * offsets / field * (1 - np.cos(angle)))
    assert abs(lines[:, 0].mean(axis=0)) == pytest.approx(abs(wanted.mean(axis=0)), abs=3e-3)
