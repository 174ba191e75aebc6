"""Whatever is given in Python is either understood, or refused with an InputError."""

import inspect
from pathlib import Path

import numpy as np
import pytest

import sordor_nmr as sn

FUNCTIONS = [each for name in sn.__all__ if inspect.isfunction(each := getattr(sn, name))]
CLASSES = [sn.B1, sn.Calibration, sn.Dispersion, sn.Experiment, sn.PulseSet, sn.Raster, sn.Shape]


@pytest.mark.parametrize("public", [*FUNCTIONS, *CLASSES, sn.Sequence, sn.Sequence.from_toml])
def test_every_argument_refuses_a_thing_of_no_use(public):
    parameters = inspect.signature(public).parameters
    needed = [name for name, each in parameters.items() if each.default is each.empty]
    for name in parameters:
        with pytest.raises(sn.InputError, match=f"^({'|'.join([*needed, name])}): give "):
            public(**dict.fromkeys([*needed, name], object()))
    with pytest.raises(sn.InputError, match="no argument pressure"):
        public(pressure=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sn.design(13), "nucleus: give text, not 13"),
        (lambda: sn.design(), "missing a required argument: 'nucleus'"),
        (lambda: sn.design("13C", rf="10k"), "did you mean rf_hz"),
        (lambda: sn.design("13C", "10k", seed="1"), "seed: give a whole number, not '1'"),
        (lambda: sn.design("13C", "10k", thorough="no"), "thorough: give True or False"),
        (lambda: sn.design("13C", 10**400), "bandwidth_hz: give a number or text"),
        (lambda: sn.design("13C", "10k", hard_pulse_s=-1), "hard_pulse_s: .* is outside"),
        (lambda: sn.simulate("hahn", "paper", offsets=[]), "offsets: give a whole number or an"),
        (lambda: sn.validate("hahn", "paper", settings={"tau": None}), "settings: give a dict"),
        (lambda: sn.validate(sn.load_pulses("paper"), "hahn"), "sequence: .*not a PulseSet"),
        (lambda: sn.validate("hahn", sn.load_sequence("hahn")), "holds no set of pulses"),
        (lambda: sn.validate("steps = [{ rect = 90 }]"), "read it with Sequence.from_toml"),
        (lambda: sn.export("paper", "topspin").save(5), "out: give text or a path, not 5"),
        (lambda: sn.Shape([1j], [0], [1]), "amplitudes: give an array of real numbers"),
        (lambda: sn.Shape([1], [0], [0.5]), "whole numbers"),
        (lambda: sn.load_pulses("paper").plot(ax=5), "ax: give one of matplotlib's Axes"),
        (lambda: sn.load_pulses("paper").plot(color="red"), "give ax too"),
    ],
)
def test_the_message_names_the_argument(call, message):
    with pytest.raises(sn.InputError, match=message):
        call()


def test_what_can_stand_for_a_kind_is_taken(tmp_path):
    class Place:
        def __fspath__(self):
            return str(tmp_path)

    offsets = sn.simulate("hahn", "paper", offsets=[-1, 0, 5], b1=np.float32(0)).offsets_hz
    assert offsets.tolist() == [-1, 0, 5]
    for count in (5.0, np.int64(5)):
        assert sn.simulate("hahn", "paper", offsets=count).offsets_hz.size == 5
    programs = sn.export("paper", "vnmrj", (name for name in ("hahn", "cpmg")))
    assert len(programs.programs) == 2 and all(map(Path.exists, programs.save(Place())))
    assert sn.B1([0.9, 1], np.ones(2)) == sn.B1((0.9, 1.0), (0.5, 0.5))
