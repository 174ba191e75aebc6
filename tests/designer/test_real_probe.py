"""With no option, a design is for a real probe, and has the paper's pair beside it."""

import json
from pathlib import Path

import numpy as np
import oracle
import pytest

import sordor_nmr as sn
from sordor_nmr.designer.request import Request


def test_the_headline_command_gives_a_pair_to_measure_with_and_the_papers(run, paper_folder):
    text, out = run("design --nucleus 13C --field 14.0954 --bw 40k"), Path("sordor_13C_40k_b10")
    data = json.loads((out / "pulses.json").read_text())
    seconds, q = data["pulses"][0]["duration_s"], data["q"]
    files = [out / f"topspin/sordor_13C_40k_b10_{flip}" for flip in (90, 180)]
    ninety, refocusing, _ = oracle.pair_figures(
        files,
        seconds,
        10e3,
        40e3,
        lambda u: -np.pi * 40e3 * seconds * q * u**2,
        np.linspace(0.9, 1.1, 11),
        201,
    )
    assert max(ninety.mean(), refocusing.mean()) < 2e-3 and "warning" not in run.stderr
    assert (
        "paper's, exact B1" in text
        and "paper&#x27;s, exact B1" in (out / "report.html").read_text()
    )
    for own, wanted in zip(
        *(sn.load_pulses(each).pulses.values() for each in (out / "paper", paper_folder)),
        strict=True,
    ):
        assert own.name == wanted.name and own.waveform_hz == pytest.approx(wanted.waveform_hz)
    assert "PASSES" in run("validate hahn --pulses", out)
    assert "FAILS" in run("validate hahn --pulses", out / "paper", code=1)


@pytest.mark.parametrize(
    "more", [{"rf_hz": 9e3}, {"duration_s": 1e-3}, {"job": "invert"}, {"q": 0}]
)
def test_other_proportions_have_no_pair_of_the_paper(more):
    assert Request("13C", 40e3, **more).as_in_the_paper() is None


@pytest.mark.parametrize(("hard_us", "rf_hz"), [(18, 12500), (12, 15e3), (15.9, 14100)])
def test_the_default_rf_leaves_a_tenth_in_hand(hard_us, rf_hz):
    assert Request("13C", 60e3).within(0.25e6 / hard_us).rf == rf_hz


def test_the_command_takes_an_rf_that_the_probe_has(run):
    words = "--job invert --duration 300us --hard-pulse 30us --hard-power 20W --time-limit 0.1s"
    (pulse,) = run("design --nucleus 13C --bw 40k --json", words)["pulses"]
    assert (pulse["rf_hz"], pulse["power_w"]) == pytest.approx((7500, 0.81 * 20))
