"""The steady state at an experiment's own repetition time."""

import numpy as np
import pytest
from findings import changed_hsqc, program, verdict_on

from sordor_nmr.consoles.topspin.experiment import TERMS
from sordor_nmr.report.experiment.words import recovery_in_words

REPETITION_S = 1.03 + 0.0640065


@pytest.mark.parametrize("flip_deg", [30, 90])
def test_one_pulse_follows_ernst(tmp_path, flip_deg):
    def share(seconds):
        left = np.exp(-seconds / 3)
        return (1 - left) / (1 - left * np.cos(np.radians(flip_deg)))

    verdict = verdict_on(tmp_path, program(f"p1*{flip_deg / 90}"), {"t1_s": 3, "t2_s": 0.05})
    found = verdict.summary()["recovery"]
    assert found["repetition_s"] == pytest.approx(REPETITION_S, abs=2e-5)
    assert found["steady_state"] == pytest.approx(share(REPETITION_S), abs=1e-4)
    assert share(REPETITION_S + found["further_delay_s"]) == pytest.approx(0.99, abs=2e-4)


def test_the_protons_of_an_hsqc_recover_from_the_start_of_the_acquisition(tmp_path):
    found = changed_hsqc(tmp_path, t1_s=2).recovery
    assert found.share == pytest.approx(1 - np.exp(-(1.53 + 0.086) / 2), abs=0.005)
    assert "lengthen d1 by 7.6 s" in recovery_in_words(found, TERMS)


def test_without_t1_there_is_none(tmp_path):
    assert verdict_on(tmp_path, program("p1"), {"t2_s": 0.05}).recovery is None
