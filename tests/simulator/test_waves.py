"""The average by wave number agrees with one over slices, and with a sum over the tube."""

from dataclasses import replace

import numpy as np
import pytest
from folders import scan, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from sordor_nmr import Experiment
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Waveform
from sordor_nmr.simulator import gradients
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.simultaneous import SimultaneousPulses
from sordor_nmr.simulator.spaces import Hilbert

PAIR = SweptSystem((Spin("H", "1H"), Spin("C", "13C", 900, polarisation=0.25)), {(0, 1): 145}, "1H")
OFFSETS = np.array([-3000.0, 0, 1700])
LINES = [
    *("p1 ph4", "p1*0.7 ph5", "p2 ph1", "(p3 ph5):f2", "(center (p2 ph0) (p4 ph4):f2)", "1.7m"),
    *("p16:gp1", "p16:gp1*-1", "p16:gp2", "p16:gp1*0.25145"),
]
GRADIENTS = {"gpnam1": "SINE.100", "gpnam2": "SINE.100", "gpz1": 4, "gpz2": 0.7}


class Sliced(Detection):
    _uses_waves = False


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(LINES), min_size=3, max_size=12), st.booleans(), st.booleans())
def test_waves_and_slices_agree(tmp_path_factory, lines, relaxes, loops):
    body = ["p1 ph4", "3 p16:gp1", *lines[:2], "lo to 3 times 3" * loops, *lines[2:]]
    program = scan("\n".join(body), "ph4=0 1 2 3\nph5=0 0 1 3 2 2 1 0\nph31=0 3 2 0")
    folder = write_folder(tmp_path_factory.mktemp("waves"), program, **GRADIENTS)
    timeline = Experiment(folder).read().timeline
    system = PAIR.with_relaxation(0.05, 0.01) if relaxes else PAIR
    by_waves = Detection([timeline], system)
    found = by_waves.lines(OFFSETS, (0.9,))
    assert by_waves._uses_waves or not by_waves._varying
    assert found == pytest.approx(Sliced([timeline], system).lines(OFFSETS, (0.9,)), abs=2e-6)


def test_gradients_across_the_tube_are_exact(tmp_path):
    values = {"gpnam1": "RECT.1", "gpz1": 0.1, "GPX": [0, 0.6], "GPY": [0, 0.8]}
    timeline = Experiment(write_folder(tmp_path, scan("p1 ph0\np16:gp1"), **values)).read().timeline
    detection = Detection([timeline], SweptSystem((Spin("H", "1H"),), {}, "1H"))
    waves_per_m = 42.577478e6 * 0.5e-3 * np.array([0.01, 0.001])
    x = np.linspace(-1, 1, 200001)
    chord = np.sqrt(1 - x**2)
    across = chord @ np.cos(2 * np.pi * waves_per_m[0] * gradients.RADIUS_M * x) / chord.sum()
    slices = gradients.slices_for(np.array([0, 0, waves_per_m[1]]))
    along = slices.weights @ np.cos(2 * np.pi * waves_per_m[1] * slices.places_m[2])
    assert abs(detection.lines(np.zeros(1)).item()) == pytest.approx(abs(across * along), abs=1e-6)
    assert detection.exact and abs(across * along) > 0.1


@pytest.mark.parametrize("sweep", ["1H", "13C"])
def test_a_pulse_on_one_of_weakly_coupled_spins_matches_expm(sweep):
    spins = (Spin("H", "1H", 300), Spin("C", "13C", -900), Spin("N", "15N", 50))
    space = Hilbert(SweptSystem(spins, {(0, 1): 145, (1, 2): 15, (0, 2): 92}, sweep))
    waveform = Waveform(np.array([3e3, 2e3j, -1e3]), np.array([1e-4, 3e-4, 2e-4]))
    pulses = SimultaneousPulses(space, {"13C": waveform}, OFFSETS, frames_hz={"13C": 400})
    x, y, z = (space.channel("13C", axis) for axis in "xyz")
    for offset, found in zip(OFFSETS, pulses.propagators(0.9), strict=True):
        expected = np.eye(8)
        for rf, seconds in zip(0.9 * waveform.waveform_hz, waveform.slice_durations_s, strict=True):
            hertz = rf.real * x + rf.imag * y - 400 * z + offset * space.channel(sweep, "z")
            expected = expm((space.drift() - 2j * np.pi * hertz) * seconds) @ expected
        assert pulses.pairs and found == pytest.approx(expected, abs=1e-9)


def test_a_spin_that_lies_apart_stays_there_through_a_sweep(tmp_path):
    body = "(p3 ph0):f2\n3m\n4u fq=9000:f2\n(p3*3 ph1):f2\n2m\n4u fq=0:f2\n(p3 ph1):f2\np1 ph0"
    timeline = Experiment(write_folder(tmp_path, scan(body))).read().timeline
    timeline = replace(timeline, observed="13C")

    def signal(offset_hz, swept_hz, apart):
        spins = Spin("A", "13C", offset_hz), Spin("O", "13C", 18e3, apart=apart)
        lines = Detection([timeline], SweptSystem(spins, {(0, 1): 55}, "13C")).lines(swept_hz)
        return lines[0, 0].sum(axis=0)

    expected = [signal(offset, np.zeros(1), False)[0] for offset in OFFSETS]
    assert signal(0, OFFSETS, True) == pytest.approx(expected, abs=5e-3)
