"""Sequences, shapes and pulses in memory serve wherever their files do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr as sn
from sordor_nmr.formats.sequence_file import sequence_path, shipped_sequences

ECHO = [{"shape": 90}, {"delay": "tau"}, {"shape": 180, "phase": ["x", "y"]}, {"delay": "tau"}]


def echo(**more):
    return sn.Sequence.from_steps(ECHO, parameters={"tau": "1ms"}, receiver="x -x", **more)


def signal(sequence, pulses="13C_600", **options):
    return sn.simulate(sequence, pulses, offsets=7, b1=0, **options).signal


@pytest.mark.parametrize("name", shipped_sequences())
def test_text_reads_as_its_file_does(name):
    read = sn.Sequence.from_toml(sequence_path(name).read_text())
    assert signal(read) == pytest.approx(signal(name))


def test_steps_give_what_a_textbook_expects():
    steps = [{"ideal": 90, "on": "H"}, {"delay": np.float64(1 / 580)}]
    spins = {"H": "1H", "C": {"nucleus": "13C", "polarisation": 0}}
    sequence = sn.Sequence.from_steps(steps, spins=spins, couplings={"H-C": 145})
    found = sn.simulate(sequence, bandwidth_hz=100, offsets=3)
    assert np.abs(found.signal) == pytest.approx(np.cos(np.pi / 4))


@given(st.floats(1e-7, 1), st.integers(1, 4), st.text(max_size=20))
def test_a_sequence_comes_back_from_its_text(tau_s, count, description):
    steps = [{"loop": "n", "steps": ECHO}, {"delay": tau_s}]
    keys = {"parameters": {"tau": "1ms", "n": 1}, "description": description}
    built = sn.load_sequence(sn.Sequence.from_steps(steps, **keys), {"tau": tau_s, "n": count})
    read = sn.Sequence.from_toml(built.to_toml())
    pulses = sn.load_pulses("paper").pulses
    assert read.duration_s(pulses) == pytest.approx(tau_s + count * (2 * tau_s + 900e-6))
    assert read.description == description


def test_settings_apply_to_a_sequence_in_memory_and_keep_its_relaxation():
    relaxing = echo().with_relaxation(None, 0.1)
    shorter, longer = (abs(signal(relaxing, settings={"tau": tau})[0, 3]) for tau in (0, "50ms"))
    assert longer / shorter == pytest.approx(np.exp(-1), rel=0.01)
    with pytest.raises(sn.InputError, match="its spins changed after it was read"):
        relaxing.to_toml()


@pytest.mark.parametrize(
    ("steps", "keys", "message"),
    [
        ([], {}, "at least one step"),
        ([{"shap": 90}], {}, "step 1: unknown key 'shap'; did you mean 'shape'"),
        ([{"shape": sn.Pulse.rectangular(90, 1e4)}], {}, "cannot hold a Pulse; name its role"),
        (ECHO, {"spin": {}}, "did you mean 'spins'"),
        ("rect 90", {}, "steps: give a list"),
    ],
)
def test_a_mistake_in_the_steps_is_named(steps, keys, message):
    with pytest.raises(sn.InputError, match=message):
        sn.Sequence.from_steps(steps, **keys)


def test_shapes_in_memory_serve_as_pulses(tmp_path):
    ready = sn.load_pulses("13C_600")
    ninety, refocus = ready.pulses.values()
    bare = sn.Pulse.from_phases(refocus.phases_rad, refocus.duration_s, refocus.rf_hz)
    for pulses in ({"90": ninety, 180: refocus}, sn.load_pulses(ready, {"180": bare})):
        assert signal("hahn", pulses) == pytest.approx(signal("hahn"))
    assert signal("one-pulse", ninety) == pytest.approx(signal("one-pulse"))
    assert sn.rescale(ninety, "20k").bandwidth_hz == 20e3
    assert sn.validate("hahn", {90: ninety, 180: bare}, bandwidth_hz="30k").passed
    (path,) = sn.export(bare, "csv").save(tmp_path)
    assert sn.read_shape(path).waveform == pytest.approx(bare.waveform)


def test_a_decoupler_in_memory_serves_an_experiment(decoupler_folder):
    def peak(decoupler):
        return sn.validate_experiment("hsqc", decoupler=decoupler, sweep="13C", offsets=3).peak

    assert peak(sn.load_pulses(decoupler_folder).decoupler) == pytest.approx(peak(decoupler_folder))


def test_rectangular_pulses_are_those_of_the_same_rf():
    hard = sn.load_pulses("13C_600").rectangular()
    steps = [{"rect": 90, "rf": 12500}, {"rect": 180, "rf": 12500}]
    assert signal("hahn", hard) == pytest.approx(signal(sn.Sequence.from_steps(steps)))


def test_a_sequence_in_memory_gets_new_pulses_and_a_program(tmp_path):
    sequence = replace(echo(), name="mine")
    asked = {"bandwidth_hz": "4k", "rf_hz": "4k", "settings": {"tau": 2e-3}, "jobs": 1}
    better = sn.design_for(sequence, "13C", time_limit_s=1, **asked)
    better.save(tmp_path)
    assert sn.load_sequence(tmp_path / "sequence.toml").parameters["tau"].value == 2e-3
    assert sn.validate(better).signal.mean == pytest.approx(sn.validate(tmp_path).signal.mean)
    assert sn.export(better, "topspin").programs == sn.export(tmp_path, "topspin").programs != {}
    assert sn.export("paper", "topspin", echo(), series={"tau": "1ms,2ms"}).lists
