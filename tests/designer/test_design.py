import itertools
import time
from dataclasses import replace

import numpy as np
import oracle
import pytest

import sordor_nmr
from sordor_nmr import B1, design, rescale, simulate
from sordor_nmr.formats.manifest import shape_files
from sordor_nmr.model.sequence import single_pulse
from sordor_nmr.optimiser.objective import wrap


def means(result):
    return [row.designed.mean_infidelity for row in result.assessment.rows]


def assert_papers_quality(result):
    ninety, refocus, _, _, echo = means(result)
    assert ninety <= 3.5e-4 and refocus <= 2.9e-4 and echo <= 1.5e-3


def test_the_printed_figures_are_those_of_the_files(paper, paper_folder):
    files = [paper_folder / f"topspin/sordor_13C_40k_{flip}" for flip in (90, 180)]
    found = oracle.pair_figures(
        files, 450e-6, 10e3, 40e3, lambda u: -np.pi * 14.04 * u**2, (1, 0.95)
    )
    rows = [*paper.assessment.pulses.values(), paper.assessment.sequences["perfect-echo"]]
    for row, expected in zip(rows, found, strict=True):
        assert row.designed.infidelity[0] == pytest.approx(expected[0], abs=1e-10)
        assert row.spread.infidelity[0] == pytest.approx(expected[1], abs=1e-10)
    assert_papers_quality(paper)
    for path in files:
        twin = sordor_nmr.read_shape(paper_folder / f"vnmrj/{path.name}.RF")
        assert twin.waveform == pytest.approx(oracle.topspin_waveform(path), abs=1e-12)


@pytest.mark.parametrize(("nucleus", "band"), [("19F", 120e3), ("15N", 15206.4), ("195Pt", 500e3)])
def test_any_band_is_as_good_and_on_the_raster(nucleus, band):
    result = design(nucleus, band, jobs=1, b1=0)
    assert_papers_quality(result)
    pulse = result.pulses.pulses["90"]
    assert sordor_nmr.Raster().holds(pulse.duration_s / pulse.points)


def test_options_are_honoured_and_the_seed_decides():
    options = {"rf_hz": 14e3, "duration_s": 300e-6, "q": 0, "flips_deg": (30, 135), "seed": 3}
    result = design("13C", 40e3, **options, b1=0)
    assert [(p.flip_deg, p.duration_s, p.rf_hz) for p in result.pulses.pulses.values()] == [
        (30, 300e-6, 14e3),
        (135, 300e-6, 14e3),
    ]
    assert result.pulses.q == 0 and max(means(result)) < 5e-3
    assert shape_files(design("13C", 40e3, jobs=2, **options, b1=0).pulses) == shape_files(
        result.pulses
    )


def test_the_shortest_duration_is_bracketed():
    result = design("13C", 40e3, infidelity=1e-2, jobs=1, b1=0)
    found = result.pulses.pulses["90"].duration_s
    assert result.passed and found < 270e-6
    assert any(
        0.97 * found < t.duration_s < found and max(t.mean_infidelities) > 1e-2
        for t in result.trade
    )


def test_free_dispersion(tmp_path):
    result = design("13C", 40e3, free_dispersion=True, b1=0)
    ninety, refocus, _, _, echo = means(result)
    assert ninety <= 3.3e-4 and refocus <= 1.6e-4 and echo <= 1.3e-3
    result.save(tmp_path)
    again = sordor_nmr.validate("perfect-echo", sordor_nmr.load_pulses(tmp_path), b1=0)
    assert again.pulses.dispersion.terms and again.profile.mean_infidelity == pytest.approx(echo)


def test_b1_tolerance():
    result = design("13C", 40e3, duration_s=600e-6, b1=B1.uniform(0.05), q=0.15)
    ninety, refocus, _, _, echo = means(result)
    assert ninety <= 3.2e-3 and refocus <= 3.2e-3 and echo <= 1.6e-2
    assert max(row.designed.worst_infidelity for row in result.assessment.pulses.values()) < 3e-2


def test_designing_through_the_probe_pays(paper):
    aware = design("13C", 40e3, field_t=14.0954, probe_q=600, b1=0)
    unaware = sordor_nmr.simulate("perfect-echo", replace(paper.pulses, probe_q=600))
    instant = means(paper)[-1]
    assert means(aware)[-1] - instant < 0.25 * (unaware.mean_infidelity - instant)


def test_the_limit_on_phase_steps_holds_in_the_file():
    result = design("13C", 40e3, max_phase_step_deg=10, b1=0)
    for pulse in result.pulses.pulses.values():
        assert np.degrees(np.abs(wrap(np.diff(pulse.phases_rad)))).max() <= 10
    assert max(means(result)[:2]) < 4e-4


@pytest.mark.parametrize("moment", ["best so far", "polishing"])
def test_an_interrupted_search_keeps_its_best(moment):
    presses = [KeyboardInterrupt]

    def impatient(status, done):
        if moment in status and done > 0.05 and presses:
            raise presses.pop()

    result = design("13C", 40e3, duration_s=500e-6, jobs=1, progress=impatient, b1=0)
    assert result.stopped == "interrupt" and max(means(result)[:2]) < 1e-3


@pytest.mark.parametrize("band", [20e3, 60e3, 47.3e3, 120e3])
def test_rescaling_keeps_the_quality(paper, band):
    moved = rescale(paper.pulses, band)
    pulse = moved.pulses["180"]
    assert (pulse.duration_s * band, pulse.rf_hz / band) == pytest.approx((18, 0.25), rel=1e-3)
    assert sordor_nmr.Raster().holds(pulse.duration_s / pulse.points)
    assert sordor_nmr.simulate("perfect-echo", moved).mean_infidelity < 1.55e-3


def test_a_long_tail_of_b1_is_designed_for_by_its_weight():
    tailed = B1((0.4, 0.7, 0.95, 1.0, 1.05), (1, 2, 8, 12, 8))
    options = {"rf_hz": 10e3, "duration_s": 150e-6, "q": 0, "flips_deg": (180,)}
    result, exact = (
        design("13C", 4e3, b1=tailed, time_limit_s=4, **options),
        design("13C", 4e3, **options, b1=0),
    )
    echo = single_pulse("180", 180)
    ours, plain = (simulate(echo, each.pulses, b1=tailed) for each in (result, exact))
    assert ours.mean_infidelity < 0.7 * plain.mean_infidelity
    assert any("long tail" in text for text in result.warnings)
    assert not any("should meet that" in text for text in result.warnings)


def test_a_long_pulse_at_a_time_limit_is_judged_on_a_sample_and_says_so(monkeypatch):
    ticks = itertools.count()  # by the real clock, each run would stop at another pulse
    monkeypatch.setattr(time, "time", lambda: 1e-3 * next(ticks))
    result = design("13C", 40e3, duration_s=12e-3, time_limit_s=0.01, jobs=1, b1=0)
    (note,) = (text for text in result.warnings if "To end in time" in text)
    sampled = result.assessment.pulses["90"].exact
    assert f"only {sampled.offsets_hz.size} offsets" in note and sampled.scattered
    whole = simulate(single_pulse("90", 90), result.pulses)
    assert whole.offsets_hz.size > 2 * sampled.offsets_hz.size
    assert sampled.mean_infidelity == pytest.approx(whole.mean_infidelity, rel=0.3)


def test_ctrl_c_while_simulating_keeps_the_design_and_a_second_one_ends_the_run():
    def pressing(times):
        presses = [KeyboardInterrupt] * times

        def progress(status, done):
            if "simulating" in status and presses:
                raise presses.pop()

        return progress

    assert_papers_quality(design("13C", 40e3, duration_s=450e-6, progress=pressing(1), b1=0))
    with pytest.raises(KeyboardInterrupt):
        design("13C", 40e3, duration_s=450e-6, progress=pressing(2), b1=0)
