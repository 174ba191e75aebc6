"""GARP-4 and WURST, which a decoupler is compared with."""

import numpy as np
import pytest

from sordor_nmr import B1
from sordor_nmr.decoupling.profile import Conditions, Wurst, best_wurst, decoupler_profile, garp4
from sordor_nmr.model.regions import Regions


def test_garp_covers_five_times_its_rf_about_the_middle_of_the_band():
    """Shaka, Barker and Freeman give it a figure of merit of 4.8."""
    band = Regions(((-5e3, 25e3),))
    found = decoupler_profile(garp4(4e3, band), Conditions(band, 145, 0.05, B1(), offsets=121))
    apart = np.abs(found.offsets_hz - 10e3) / 4e3
    assert found.windowed.height[apart <= 2.4].min() > 0.97
    assert found.windowed.height[apart > 2.8].mean() < 0.8 and found.rms_hz == pytest.approx(4e3)


def test_the_best_wurst_has_the_rms_and_beats_the_textbook_one():
    conditions = Conditions(Regions.centred(8e3), 92, 0.06, B1.uniform(0.05, 3))
    textbook = Wurst(20, 9.6e3, 5 * 9.6e3 / (2 * np.pi * 1.7e3**2))  # an adiabaticity of 5
    best, usual = (
        decoupler_profile(each.played(1500, 0), conditions)
        for each in (best_wurst(1500, conditions), textbook)
    )
    assert best.rms_hz == pytest.approx(1500, rel=0.005)
    assert best.windowed.height.min() > max(0.96, usual.windowed.height.min())
