"""The signal, against closed forms and against physics that shares no code with the package."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import B1, PulseSet, load_sequence, simulate
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.simulator.signal import measure

NO_SHAPES = PulseSet({}, 4e3)


def signal_of(sequence, pulses=NO_SHAPES, **options):
    if isinstance(sequence, str):
        sequence = parse_sequence(sequence, "s", {})
    return measure(sequence, pulses, simulate(sequence, pulses, **options))


def test_the_spin_echo_is_the_product_of_its_pathway(paper):
    """EXORCYCLE keeps 2·conj(A₁B₁)·B₂², whatever the delay."""
    pulses, b1 = paper.pulses, B1.uniform(0.03, 3)
    found = signal_of(load_sequence("spin-echo"), pulses, b1=b1, offsets=201)
    nu, total = found.offsets_hz, 0
    for scale in b1.scales:
        first, second = (
            oracle.propagators(scale * p.waveform_hz, p.slice_durations_s, nu)
            for p in pulses.pulses.values()
        )
        total += 2 * first[:, 0, 0] * first[:, 1, 0].conj() * second[:, 1, 0] ** 2 / 3
    total *= np.exp(1j * np.pi * 18 * 0.78 * (nu / 40e3) ** 2)
    tried = total * np.exp(-2j * np.pi * np.linspace(-2e-6, 2e-6, 2001)[:, None] * nu)
    best = tried[np.abs(tried.sum(axis=1)).argmax()]
    expected = (best * np.exp(-1j * np.angle(best.sum()))).real
    assert found.dispersion_removed and found.values.real == pytest.approx(expected, abs=1e-4)
    assert (found.mean, found.lowest) == pytest.approx((expected.mean(), expected.min()), abs=1e-4)


def test_a_hard_pulse_needs_a_first_order_phase_of_two_over_pi():
    found = signal_of("steps = [{ rect = 90, phase = 40 }]")
    assert found.first_order_s == pytest.approx(2 / np.pi * 10e-6, rel=1e-3)
    assert found.lowest > 0.9999 and found.residual_phase_deg < 0.01


@given(st.floats(0, 2e-2), st.floats(0, 2e-2))
def test_the_first_order_phase_is_the_imbalance_of_an_echo(before, after):
    steps = f'{{ideal = 90}}, {{delay = "{before}s"}}, {{ideal = 180}}, {{delay = "{after}s"}}'
    found = signal_of(f"steps = [{steps}]")
    assert found.first_order_s == pytest.approx(after - before, abs=1e-9)
    assert found.lowest == pytest.approx(1)


def test_the_ideal_sequences_own_nulls_and_signs_are_no_loss():
    found = signal_of('steps = [{rect = 90}, {delay = "1ms"}, {rect = 90, phase = "-x"}]')
    assert found.mean > 0.95 and 0.02 < np.isnan(found.values).mean() < 0.1
    assert signal_of("steps = [{ rect = 180 }]") is None


def test_no_phase_correction_mends_a_signal_along_z():
    found = signal_of('observe = "Iz"\nsteps = [{ rect = 180, rf = "500Hz" }]')
    nutation = np.hypot(500, found.offsets_hz)
    inverted = 2 * (500 / nutation * np.sin(np.pi * nutation * 1e-3)) ** 2 - 1
    assert found.values.real == pytest.approx(inverted) and found.lowest < -0.99


def test_each_spin_loses_the_dispersion_at_its_own_offset(paper):
    text = 'observe = "Ixy + Sxy"\nsteps = [{shape = 90}]\n[spins]\nI = {}\nS = {offset = "9k"}'
    assert signal_of(text, paper.pulses).lowest > 0.995


def test_a_dispersion_that_the_signal_does_not_carry_stays(paper):
    found = signal_of("steps = [{ shape = 180 }, { ideal = 90 }]", paper.pulses)
    assert found.lowest > 0.99 and not found.dispersion_removed
