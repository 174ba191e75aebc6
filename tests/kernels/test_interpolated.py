import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import B1
from sordor_nmr.kernels import constant_amplitude, interpolated, quaternions
from sordor_nmr.kernels.simd import pad


def ensemble(offsets, scales):
    return np.tile(offsets, len(scales)), np.repeat(scales, len(offsets))


def through_blocks(phases, b, offsets, scales, symmetric):
    laid = interpolated.lay_out(phases.size, b / phases.size, 0.2, offsets, scales, symmetric)
    unit = pad(np.outer([1, 0, 0, 0], np.ones(offsets.size)), np.float32)
    trig, out = np.float32([np.cos(phases), np.sin(phases)]), np.zeros_like(unit)
    interpolated.errors(*trig, laid, unit, out)
    return laid, trig, out


@given(
    st.integers(40, 200),
    st.floats(1, 40),
    st.integers(1, 70),
    st.booleans(),
    st.floats(-2, 2),
    st.integers(0, 2**32),
)
def test_rotations_match_the_closed_form(slices, b, count, symmetric, centre, seed):
    rng = np.random.default_rng(seed)
    phases, own = rng.uniform(0, 7, slices), rng.uniform(-0.5, 0.5, count)
    if symmetric:
        phases = phases + phases[::-1]
    else:
        own += centre
    offsets, scales = ensemble(own, [1.07, 0.9])
    _, _, out = through_blocks(phases, b, offsets, scales, symmetric)
    expected = [
        oracle.propagators(0.2 * s * np.exp(1j * phases), b / slices, own) for s in scales[::count]
    ]
    found = quaternions.to_matrix(out[:, : offsets.size].astype(float))
    assert found == pytest.approx(np.concatenate(expected), abs=1e-4)


@pytest.mark.parametrize("slices", [150, 151])
@pytest.mark.parametrize("symmetric", [True, False])
def test_the_gradient_is_that_of_the_plain_kernel(slices, symmetric):
    rng, b = np.random.default_rng(4), 37
    phases = rng.uniform(0, 7, slices)
    phases = phases + phases[::-1] * symmetric
    offsets, scales = ensemble(np.linspace(0, 0.5, 45), B1.uniform(0.1, 3).scales)
    laid, trig, error = through_blocks(phases, b, offsets, scales, symmetric)
    weights = pad(rng.random(offsets.size) / offsets.size, np.float32)
    found, expected = np.zeros(slices, np.float32), np.zeros(slices)
    interpolated.gradient(*trig, laid, error, weights, found)
    each = pad(quaternions.slice_rotation(0.2 * b / slices * scales, b / slices * offsets))
    double = (pad(array[..., : offsets.size].astype(float)) for array in (error, weights))
    constant_amplitude.gradient(np.cos(phases), np.sin(phases), each, *double, expected)
    if symmetric:
        found, expected = found + found[::-1], expected + expected[::-1]
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())
