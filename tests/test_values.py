import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lsim

from sordor_nmr import B1, InputError, Raster, files, units
from sordor_nmr.nuclei import find_nucleus
from sordor_nmr.probe import LowPass


@pytest.mark.parametrize("text", ["40k", "40kHz", "40 kHz", "40000", "40KHZ", "4e4", "0.04MHz"])
def test_frequencies(text):
    assert units.parse_frequency(text, "--bw") == 40e3


@pytest.mark.parametrize("text", ["450us", "450µs", "450μs", "0.45ms", "450u", "450 us", "4.5e-4"])
def test_durations(text):
    assert units.parse_duration(text, "--duration") == 450e-6


@pytest.mark.parametrize("text", ["13C", "C13", "13c", "c-13", "¹³C"])
def test_nuclei(text):
    assert find_nucleus(text).frequency_hz(units.parse_field("600MHz")) == pytest.approx(
        150.87012e6
    )


@given(st.text(max_size=12) | st.from_regex(r"[-+]?[0-9.e]{1,6} ?[a-zA-Z%]{0,3}", fullmatch=True))
def test_any_text_is_a_finite_value_or_refused(text):
    for parse in (units.parse_frequency, units.parse_duration, units.parse_fraction):
        try:
            assert np.isfinite(parse(text, "--option"))
        except InputError as error:
            assert "--option" in str(error)


@given(st.floats(2e-6, 1.0), st.integers(8, 5000))
def test_fitted_slices_lie_on_the_raster(duration, wanted):
    slices, fitted = Raster().fit(duration, wanted)
    assert Raster().holds(fitted / slices)
    assert abs(fitted - duration) <= 0.51 * fitted / slices


def test_gauss_nodes_keep_the_moments():
    spread = B1((0.8, 0.9, 0.95, 1.0, 1.02, 1.1), (1, 2, 4, 9, 5, 1))
    nodes = spread.nodes(3)
    for power in range(6):
        moments = [np.dot(b1.weights, np.array(b1.scales) ** power) for b1 in (spread, nodes)]
        assert moments[0] == pytest.approx(moments[1])


def test_low_pass_matches_an_integrated_resonator():
    waveform, tau = np.random.default_rng(0).normal(size=10), 0.05
    low_pass, fine = LowPass(10, tau), 4000
    time = np.arange(2 * 10 * fine) / (10 * fine)
    drive = np.pad(np.repeat(waveform, fine), (0, 10 * fine))
    response = lsim(([1], [tau, 1]), drive, time, interp=False)[1]
    means = response[2000:42000].reshape(low_pass.size, -1).mean(axis=1)
    found = low_pass(waveform).real
    assert found[1:-1] == pytest.approx(means[1:-1], abs=1e-3)
    assert found.mean() == pytest.approx(waveform.mean())


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    write = type(tmp_path).write_bytes

    def full(path, data):
        if b"second" in data:
            raise OSError(28, "No space left on device")
        write(path, data)

    monkeypatch.setattr(type(tmp_path), "write_bytes", full)
    with pytest.raises(InputError, match="No space"):
        files.write_files(tmp_path / "new", {"a/one": "first", "b/two": "second"})
    assert list(tmp_path.iterdir()) == []
