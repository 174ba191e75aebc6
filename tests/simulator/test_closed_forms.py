from dataclasses import replace

import numpy as np
import pytest

from sordor_nmr import Dispersion, Pulse, PulseSet, load_sequence, simulate
from sordor_nmr.model.sequence import Block

HARD = PulseSet({f"{f}": Pulse.rectangular(f, 2e8) for f in (90, 180)}, 40e3, Dispersion())


def ideal_signal(sequence):
    return simulate(sequence, HARD, offsets=5).ideal_signal


@pytest.mark.parametrize("tau", [0.4e-3, 1e-3, 1.724e-3, 3e-3])
def test_inept_transfers_as_sin_2pi_j_tau(tau):
    settings, expected = {"tau": f"{tau}s"}, np.sin(2 * np.pi * 145 * tau)
    assert np.abs(ideal_signal(load_sequence("inept-transfer", settings))) == pytest.approx(
        expected
    )
    refocused = load_sequence("inept-refocused", {**settings, "delta": "1ms"})
    assert np.abs(ideal_signal(refocused)) == pytest.approx(expected * np.sin(2 * np.pi * 0.145))


def test_the_perfect_echo_removes_j_modulation():
    sequence = load_sequence("perfect-echo-coupled", {"separation": "30k", "tau": "3ms"})
    assert np.abs(ideal_signal(sequence)) == pytest.approx(1, abs=3e-3)
    plain = replace(sequence, steps=sequence.steps[:4] + sequence.steps[5:])
    assert isinstance(sequence.steps[4], Block)
    assert np.abs(ideal_signal(plain)) == pytest.approx(np.cos(np.pi * 35 * 12e-3), abs=3e-3)


@pytest.mark.parametrize("tau", [0.1, 0.6, 3.0])
def test_inversion_recovery(tau):
    signal = ideal_signal(load_sequence("inversion-recovery", {"tau": f"{tau}s"}))
    assert signal == pytest.approx(-1j * (1 - 2 * np.exp(-tau)))


def test_a_detected_signal_carries_exactly_alpha(paper):
    profile = simulate(load_sequence("hahn", {"tau": "2ms"}), paper.pulses)
    alpha = -np.pi * 18 * 0.78 * (profile.offsets_hz / 40e3) ** 2
    assert profile.ideal_signal == pytest.approx(1j * np.exp(1j * alpha))


@pytest.mark.parametrize("tau", ["2ms", "11.25ms", "1.125s"])
def test_delays_cannot_hide_errors_between_offsets(paper, tau):
    """The last two delays turn every point of an even grid of 451 by whole cycles."""
    sequence = load_sequence("perfect-echo", {"tau": tau})
    offsets = np.random.default_rng(1).uniform(-20e3, 20e3, 20000)
    found, dense = (
        simulate(sequence, paper.pulses),
        simulate(sequence, paper.pulses, offsets=offsets),
    )
    assert found.mean_infidelity == pytest.approx(dense.mean_infidelity, rel=0.04)
    assert found.worst_infidelity > 0.9 * dense.worst_infidelity
