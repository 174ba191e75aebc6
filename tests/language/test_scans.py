"""The signal is that of the scans that run, and a phase program of odd length is named."""

import numpy as np
import pytest
from folders import scan, write_folder
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import validate_experiment
from sordor_nmr.consoles.topspin.parse.phases import odd_ones


def judged(folder, pulse, receiver, **changes):
    phases = f"ph4={' '.join(map(str, pulse))}\nph31={' '.join(map(str, receiver))}"
    write_folder(folder, scan("p1 ph4", phases), **changes)
    return validate_experiment(folder, offsets=np.zeros(1))


def summed(pulse, receiver, scans):
    return abs(np.mean(1j ** (np.resize(pulse, scans) - np.resize(receiver, scans))))


def causes(verdict):
    return {each.cause: each.message for each in verdict.findings if each.level != "note"}


EIGHT = [0, 2, 1, 3, 2, 0, 3, 1]


@pytest.mark.parametrize(
    ("pulse", "receiver", "scans", "named"),
    [
        (EIGHT, [*EIGHT[:6], 0, *EIGHT[6:]], 8, "line 12: ph31 has 9 steps"),
        (EIGHT[:-1], EIGHT, 8, "line 11: ph4 has 7 steps"),
        (EIGHT * 4, [*EIGHT * 4, 1], 32, "ph31 has 33 steps"),
    ],
)
def test_an_odd_phase_program_is_named(tmp_path, pulse, receiver, scans, named):
    verdict = judged(tmp_path, pulse, receiver, NS=scans)
    assert verdict.best == pytest.approx(summed(pulse, receiver, scans))
    assert list(causes(verdict)) == ["phase-list-length"]
    assert named in causes(verdict)["phase-list-length"]


@pytest.mark.parametrize("scans", [1, 3, 4, 6])
def test_a_cut_cycle_gives_the_signal_of_its_scans(tmp_path, scans):
    verdict = judged(tmp_path, [0, 0, 0, 0], [0, 0, 1, 2], NS=scans)
    assert verdict.best == pytest.approx(summed([0], [0, 0, 1, 2], scans))
    assert ("scan-count" in causes(verdict)) == (scans != 4)
    assert verdict.summary()["phase_cycle"] == 4


def test_without_ns_the_whole_cycle_counts(tmp_path):
    assert judged(tmp_path, [0], [0, 1], NS=None).best == pytest.approx(0.5**0.5)


@given(st.lists(st.sampled_from([1, 2, 3, 4, 6, 8, 12, 24]), max_size=6))
def test_lengths_that_divide_the_longest_are_sound(lengths):
    assert odd_ones({f"ph{n}": length for n, length in enumerate([*lengths, 24])}) == []


def test_of_two_uneven_lengths_the_one_that_fits_nothing_is_named():
    assert odd_ones({"ph1": 12, "ph2": 8, "ph3": 24, "ph31": 25}) == ["ph31"]
