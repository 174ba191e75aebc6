"""The shipped first check moves a ready pulse across its band, and beyond it."""

import numpy as np
import pytest

from sordor_nmr import Experiment, load_pulses, read_shape, validate_experiment
from sordor_nmr.support.shipped import shipped_folder


def test_it_passes_and_plays_the_ready_90_at_half_its_rf():
    verdict = validate_experiment("offset-profile")
    assert verdict.passed and not verdict.messages("warning") and verdict.share.min() > 0.99
    own = read_shape(shipped_folder("experiments") / "offset-profile/sordor_1H_18p9k_b5_90")
    ready = load_pulses("13C_600").pulses["90"]
    assert own.waveform == pytest.approx(ready.waveform, abs=1e-5)
    burst, _ = verdict.timeline.bursts
    assert (burst.duration_s, burst.label.rf_hz) == pytest.approx((900e-6, ready.rf_hz / 2))


def test_its_rows_cover_24_khz_evenly():
    experiment = Experiment("offset-profile")
    offsets = [next(iter(experiment.read(n).timeline.bursts)).offset_hz for n in range(1, 42)]
    assert experiment.rows == 41 and sorted(offsets) == pytest.approx(np.arange(-20, 21) * 600)
