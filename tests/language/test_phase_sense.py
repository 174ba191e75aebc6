"""On TopSpin a written phase that falls with time acts at higher ppm, wherever it is written."""

from dataclasses import replace

import numpy as np
import pytest
from folders import scan, shape_text, write_folder

from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.report.drawing.diagram import timeline_diagram
from sordor_nmr.simulator.detection import Detection

SIDES = np.array([-1e3, 1e3])
FALLING = -18.0 * np.arange(40)  # degrees, in steps of 50 µs: 1 kHz
SOFT = {"p11": 2000, "spw1": 4e-4, "plw9": 4e-4, "spnam1": "own", "pcpd1": 50}
CPD = "1 " + "\n".join(f"pcpd:{degrees % 360:g}" for degrees in FALLING) + "\njump to 1"
WAYS = {
    "a shape": ("p11:sp1 ph0", "ph31=0"),
    "a phase program": (
        "4u pl9:f1\n3 50up ph4^\nlo to 3 times 40",
        f"ph31=0\nph4=(360) {' '.join(f'{degrees % 360:g}' for degrees in FALLING[:20])}",
    ),
    "a decoupling program": ("4u pl9:f1\n2m cpds1:f1 ph0\n4u do:f1", "ph31=0"),
    "fq": ("4u pl9:f1 fq=1000:f1\np11 ph0\n4u fq=0:f1", "ph31=0"),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("nucleus", ["1H", "15N"])
def test_a_falling_phase_excites_above_the_carrier(tmp_path, way, nucleus):
    files = {"own": shape_text(1, FALLING), "cpdprg1": CPD}
    write_folder(tmp_path, scan(*WAYS[way]), files, NUC1=f"<{nucleus}>", **SOFT)
    assert validate_experiment(tmp_path, offsets=SIDES).amplitude == pytest.approx([0, 1], abs=0.02)


def test_a_shape_that_is_no_plain_ramp_follows_the_same_rule(tmp_path):
    files = {"own": shape_text(1, FALLING + 20 * np.linspace(-1, 1, 40) ** 2)}
    write_folder(tmp_path, scan("p11:sp1 ph0"), files, **SOFT)
    assert validate_experiment(tmp_path, offsets=SIDES).amplitude == pytest.approx([0, 1], abs=0.05)


def test_the_receiver_counts_as_the_pulses_do(tmp_path):
    write_folder(tmp_path, scan("p1 ph4", "ph4=0 1 2 3\nph31=0 1 2 3"))
    assert validate_experiment(tmp_path, offsets=np.zeros(1)).best == pytest.approx(1)


@pytest.mark.parametrize(("mirror", "signals"), [(False, [0, 1]), (True, [1, 0])])
def test_a_tip_about_y_goes_with_a_lock_along_x_above_the_carrier(tmp_path, mirror, signals):
    """The lock's field lies 45° from z. Of the two tips, one lands on it and one across it."""
    body = "p1*0.5 ph1\n0.1u pl9:f1 fq=cnst1:f1\n10.1m cw:f1 ph0\n0.1u do:f1 fq=0:f1 pl1:f1"
    body += "\np1*0.5 ph3\np16:gp1\np1 ph0"
    write_folder(tmp_path, scan(body), plw9=0.0256, gpnam1="RECT.1", gpz1=30)
    seconds = 10.1e-3
    across = abs(np.cos(2 * np.pi * np.hypot(1e3, 1e3) * seconds))
    for hertz, kept in zip((-1e3, 1e3), signals, strict=True):
        experiment = Experiment(tmp_path, settings={"cnst1": hertz}, mirror=mirror)
        found = validate_experiment(experiment, offsets=np.zeros(1)).best
        assert found == pytest.approx(1 if kept else across, abs=0.01) and across < 0.6


def test_the_diagram_shows_phases_as_the_program_writes_them(tmp_path):
    write_folder(tmp_path, scan("p1 ph1", "ph31=3"))
    figure = timeline_diagram(Experiment(tmp_path).read().timeline)
    texts = [text.get_text() for text in figure.axes[0].texts]
    assert "receiver\n-y" in texts and any(text.endswith("\ny") for text in texts)


@pytest.mark.parametrize(("nucleus", "stronger"), [("13C", 1), ("15N", 0)])
def test_a_coupling_to_a_nucleus_of_negative_gamma_acts_with_the_other_sign(
    tmp_path, nucleus, stronger
):
    """Only protons whose partner points one way are polarised, so one line of two is there."""
    write_folder(tmp_path, scan("p1 ph0"), NUC2=f"<{nucleus}>")
    system = SweptSystem((Spin("H", "1H"), Spin("X", nucleus)), {(0, 1): 100.0}, "1H")
    system = replace(system, initial=((0.5, ((0, "z"),)), (1.0, ((0, "z"), (1, "z")))))
    lines = Detection([Experiment(tmp_path).read().timeline], system).lines(np.zeros(1))[0, 0]
    assert np.abs(lines[:, 0]) == pytest.approx(np.eye(2)[stronger] / 2, abs=1e-3)
