"""What is typed with --set, alone and on another magnet."""

import re

import numpy as np
import pytest
from datasets import jcamp, procpar
from findings import program, said
from folders import shape_text, write_folder
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import Experiment, InputError, read_parameters, read_shape, validate_experiment
from sordor_nmr.consoles.topspin.copies import copy_files
from sordor_nmr.consoles.topspin.jcamp import with_value
from sordor_nmr.consoles.topspin.other_magnet import move
from sordor_nmr.report.experiment.words import dimension_in_words
from sordor_nmr.support.files import write_files

BELL = np.exp(-(np.linspace(-2, 2, 50) ** 2))


def copied(experiment, folder):
    experiment.read()
    write_files(folder, {**copy_files(experiment, {}), "pulseprogram": experiment.program_text})
    return Experiment(folder)


@pytest.mark.parametrize("field_t", [None, 9.4])
def test_carriers_and_widths_in_ppm_hold_at_the_field_in_use(tmp_path, field_t):
    typed = {"o2p": 100, "o1p": 3, "sw": 14, "1 sw": 120}
    experiment = Experiment("hsqc", settings=typed)
    if field_t:
        move(experiment, field_t, {})
    for own in (experiment, copied(experiment, tmp_path)):
        channels, (f1,) = own.read().timeline.channels, own.row_order.dimensions
        assert [channels[name].ppm(0) for name in ("1H", "13C")] == pytest.approx([3, 100])
        assert f1.carrier_hz == pytest.approx(channels["13C"].frequency_hz, abs=1)
        assert 1e6 * f1.width_hz / f1.carrier_hz == pytest.approx(120, rel=1e-4)
        assert own.number("swh") / own.number("sfo1") == pytest.approx(14)


def test_the_test_peak_lands_where_the_new_carrier_puts_it():
    verdict = validate_experiment("hsqc", settings={"o2p": 60}, offsets=3, with_losses=False)
    at, lands = re.findall(
        r"at ([-0-9.]+) ppm", dimension_in_words(verdict.dimensions[0], verdict.terms)
    )
    assert float(lands) == pytest.approx(float(at), abs=0.2)


@pytest.mark.parametrize("name", ["sw1", "1 sw", "1 SWH", "swh1"])
def test_the_width_of_f1_has_topspins_names(name):
    in_hertz = "h" in name.lower()
    experiment = Experiment("hsqc", settings={name: "20k" if in_hertz else "80ppm"})
    wanted_hz = 20e3 if in_hertz else 80 * experiment.number("sfo2")
    assert 1e6 / experiment.number("inf1") == pytest.approx(wanted_hz, rel=1e-4)


def test_the_frequency_follows_a_new_nucleus_or_it_is_refused(tmp_path):
    experiment = Experiment(write_folder(tmp_path, program("p1")), settings={"nuc1": "19F"})
    assert experiment.number("bf1") == pytest.approx(600 * 0.94094, rel=1e-5)
    with pytest.raises(InputError, match="an indirect dimension has 13C"):
        Experiment("hsqc", settings={"nuc2": "15N"})


def selective(folder, head=""):
    """A 180° pulse on 13C at 70% of the hard pulse's rf."""
    micros = 25 / 0.7 / BELL.mean() * 2
    own = {"spnam3": "bell", "files": {"bell": shape_text(BELL, flip=180)}, "p14": micros}
    text = program("(p3 ph0):f2\n(p14:sp3 ph0):f2\np1 ph0", head=head.format(micros))
    return write_folder(folder, text, **own, p3=25, spw3=49)


def test_no_pulse_is_scaled_past_the_hard_pulse(tmp_path):
    verdict = validate_experiment(selective(tmp_path), field_t="1200MHz", offsets=3)
    (shape,) = {each for each in verdict.timeline.bursts if each.label.kind == "shape"}
    assert shape.label.rf_hz == pytest.approx(10e3, rel=1e-3) and not said(verdict)
    assert 360 * shape.label.rf_hz * shape.duration_s * BELL.mean() == pytest.approx(180)


def test_a_pulse_that_cannot_get_longer_cannot_be_run_there(tmp_path):
    folder = selective(tmp_path, '"p14={:.3f}u"')
    with pytest.raises(InputError, match="cannot be run there"):
        validate_experiment(folder, field_t="600MHz", hard_pulse={"13C": "50us"})


@given(st.dictionaries(st.integers(0, 70), st.text("ab_1", min_size=1, max_size=40), max_size=9))
def test_the_lines_of_acqu_stay_short_and_keep_their_values(names):
    text = jcamp(SPNAM=["<>"] * 16, TD=8)
    for slot, name in names.items():
        text = with_value(text, f"spnam{slot}", name)
    listed = re.findall("<([^<>]*)>", text)
    assert max(map(len, text.splitlines())) <= 80
    assert {slot: name for slot, name in enumerate(listed) if name} == names


def test_a_string_of_procpar_may_span_lines(tmp_path):
    (tmp_path / "procpar").write_text(procpar(title="first\nsecond", after=7))
    found = read_parameters(tmp_path)
    assert (found.text("title"), found.number("after")) == ("first second", 7)


def test_pbox_counts_the_ticks_of_a_shape(tmp_path):
    (path := tmp_path / "own.RF").write_text("# nptot = 30\n" + "0 1023 10\n" * 3)
    assert read_shape(path).ticks.sum() == 30
    path.write_text("# nptot = 30\n" + "0 1023 10\n" * 2)
    with pytest.raises(InputError, match="cut short"):
        read_shape(path)
