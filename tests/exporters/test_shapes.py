import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError, Pulse, Shape, read_shape
from sordor_nmr.exporters.shapes import MAX_BYTES, VENDORS, parse_shape, render_shape

JCAMP = "##TITLE= três\n##NPOINTS= 3\n##XYPOINTS= (XY..XY)\n"
JCAMP += "50.0, 0.0\n100.0, 90.0\n25.0, 180.0\n##END=\n"
WAVEFORM = [0.5, 1j, -0.25]


def played(shape):
    return np.repeat(shape.waveform, shape.repeats)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("##NPOINTS=", "##NPOINTS ="),
        ("##NPOINTS= 3", "##NPOINTS= 7 $$ modification number\n##$SHAPE_MAN= <>\n##NPOINTS= 3"),
        ("##NPOINTS", "##-----\n###note = 1\n##$SHAPE_REPHFAC= \n$$ finding\n##npoints"),
        ("##NPOINTS", "##$SHAPE_EXPANDCF= (0..2)\n0 0 0\n##NPOINTS"),
        ("(XY..XY)", "(XY..XY..)"),
        ("##END=\n", "##END"),
        ("##END=\n", ""),
        ("\n##END=\n", ""),
        ("\n##END=\n", "\n$$ finding" * 7),
        (", ", "\t"),
        (", ", " "),
        ("50.0, 0.0", "50,0;0,0"),
        ("50.0, 0.0", "5.0E01, 0.0e+000 $$ first"),
        ("25.0, 180.0", "-25.0, 720"),
        ("\n", "\r\n"),
        ("\n", "\r"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
def test_place_to_installms(tmp_path, old, new, encoding):
    (tmp_path / "shape.RF").write_bytes(JCAMP.replace(old, new).encode(encoding))
    assert played(read_shape(tmp_path / "shape.RF")) == pytest.approx(WAVEFORM)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# note\n0 511.5\n90\n-180 255.75 1.0 1 # last", WAVEFORM),
        ("0 2000 0\n3600 1000 2\n90 2000 1", [0.5, 0.5, 1j]),
        ("0 1023 1 0\n0 1023 1 1\n0 -1023 1 3\n0 1023 1 2", [0, 1, -1, 0]),
        ("0,0 511,5\n90,0 1023,0\n180,0 255,75", WAVEFORM),
        ("# STEPS 3\n0 1024 1\n90 1024 1", [1, 1j]),
    ],
)
def test_vnmrj_forms(text, expected):
    assert played(parse_shape(text, "shape")) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        JCAMP.replace(
            "##NP", "##Total_Duration = 250.00 us\n##Maximum_Amplitude  = 8000.00 Hz\n##NP"
        ),
        JCAMP.replace("##NP", "##$SHAPE_LENGTH= 250\n##NP").replace("100.0,", "8000,"),
        JCAMP.replace("##NP", "##Total_Duration= 0.25 ms\n##Maximum_Amplitude= 8 kHz\n##NP"),
        JCAMP.replace("##NP", "##$SHAPE_USER_DEF= <Tp=250.00 us, gB1max=8000 Hz, f1=5 Hz>\n##NP"),
        JCAMP.replace("##NP", "##$SHAPE_USER_DEF= gB1max = 8.0 kHz; Tp = 0.25 msec\n##NP"),
        JCAMP.replace("##NP", "##$MY_TOTAL_DURATION_S= 2.5e-04\n##$MY_RF_HZ= 8e+03\n##NP"),
        JCAMP.replace("##NP", "##$SHAPE_LENGTH= 250\n##$MY_RF_MAX_HZ= 8000\n##NP").replace(
            "100.0,", "1023,"
        ),
        "# Pxsim 0.000250 8000.0 0.000 240.1\n0 1023 1",
        "# pwtot = 0.00025 (total pw, s)\n# B1max = 8.0 (B1max, kHz)\n0 1023 1",
    ],
)
def test_what_other_writers_state(text):
    shape = parse_shape(text, "shape")
    assert (shape.duration_s, shape.rf_hz, shape.amplitudes.max()) == (250e-6, 8e3, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JCAMP[:-14], "line 6: the file is cut short|line 6: expected"),
        (JCAMP[:-11], "line 6: the file is cut short"),
        (JCAMP[:-7].replace("= 3", "= 4"), "line 6: the file is cut short"),
        (JCAMP[:-7].replace("NPOINTS", "COUNT"), "line 6: the file is cut short"),
        (JCAMP.replace("##NP", "##XUNITS= Seconds\n##NP"), "line 4: .* not an rf shape"),
        (JCAMP.replace("90.0", "NaN"), "line 5: .* not a finite"),
        (JCAMP.replace("##NP", "##$SHAPE_EXMODE= Gradient\n##NP"), "line 2: this is a gradient"),
        (JCAMP.replace("##NP", "##DATA TYPE= NMR SPECTRUM\n##NP"), "line 2: this is a spectrum"),
        (JCAMP.replace("XYPOINTS", "XYDATA"), "line 3: XYDATA"),
        ("0 1023 1\n0 1023 256", "line 2: ticks"),
        ("0 1023 1\nzero", "line 2: expected numbers"),
        ("# STEPS 100\n0 1023 1", "line 1: .* cut short"),
        ("", "line 1: .* no slices"),
        pytest.param("0\n" * 250_003, "limit of 250,000 points", id="too many"),
    ],
)
def test_faults_name_file_and_line(text, message):
    with pytest.raises(InputError, match=f"my_shape, .*({message})"):
        parse_shape(text, "my_shape")


@pytest.mark.parametrize(("origin", "rf_hz", "peak"), [("SPINACH", 40, 1), ("Bruker", None, 0.4)])
def test_spinach_writes_hertz_whatever_their_size(origin, rf_hz, peak):
    text = f"##TITLE= t\n##ORIGIN= {origin}\n##XYPOINTS= (XY..XY..)\n20 0\n40 0\n##END"
    shape = parse_shape(text, "shape")
    assert (shape.rf_hz, shape.amplitudes.max()) == (rf_hz, peak)


def test_a_little_over_full_scale_is_no_hertz():
    shape = parse_shape(JCAMP.replace("100.0,", "102.5,"), "shape")
    assert (shape.rf_hz, shape.amplitudes.max()) == (None, 1) and "102.5%" in shape.notes[0]


@pytest.mark.parametrize("stated", [2, 6])
def test_a_closed_file_is_read_whatever_it_counts_and_every_command_warns(run, stated):
    Path("f").write_text(JCAMP.replace("= 3", f"= {stated}"), encoding="utf-8")
    assert played(read_shape("f")) == pytest.approx(WAVEFORM)
    timing = "--duration 30us --rf 10k --json"
    for command, key in (
        ("inspect f", "notes"),
        ("export f --to vnmrj --out e", "warnings"),
        ("validate one-pulse --pulse 90=f --bw 1k --min-signal 0", "findings"),
    ):
        assert f"NPOINTS is {stated}, but the file holds 3" in str(run(command, timing)[key])


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        read_shape(tmp_path / "huge")


ROWS = st.tuples(st.floats(0.001, 1), st.floats(-100, 100), st.integers(1, 255))


@given(st.lists(ROWS, min_size=1, max_size=8), st.text(), st.permutations(VENDORS))
def test_conversion_keeps_the_waveform_whatever_the_name(rows, name, vendors):
    original = shape = Shape(*map(np.array, zip(*rows, strict=True)), name=name, nucleus=name)
    for vendor in vendors:
        shape = parse_shape(render_shape(shape, vendor), "file")
    assert played(shape) == pytest.approx(played(original), abs=2e-6)


@given(
    st.sampled_from(VENDORS),
    st.integers(0, 900),
    st.integers(0, 9),
    st.text("#=$,.-e01 \n", max_size=6),
)
def test_damage_is_read_or_refused(vendor, at, cut, junk):
    text = render_shape(Pulse.from_phases(np.arange(5.0), 1e-4, 1e4, flip_deg=90), vendor)
    at %= len(text)
    try:
        assert (
            np.abs(parse_shape(text[:at] + junk + text[at + cut :], "f").waveform).max()
            <= 1 + 1e-12
        )
    except InputError as error:
        assert str(error).startswith("f")


def header(text):
    return dict(re.findall(r"^##\$?([^=]+)= ?(.*)$", text, re.M))


def test_topspin_computes_the_right_power_from_the_header(paper):
    for pulse in paper.pulses.pulses.values():
        records = header(render_shape(pulse, "topspin"))
        rf = float(records["SHAPE_TOTROT"]) / (360 * 450e-6 * float(records["SHAPE_INTEGFAC"]))
        assert rf == pytest.approx(10e3, rel=1e-6)
    assert header(render_shape(parse_shape(JCAMP, "f"), "topspin"))["SHAPE_INTEGFAC"] == ""


def test_every_sample_converts_both_ways(samples):
    paths = [path for vendor in VENDORS for path in (samples / vendor).iterdir()]
    assert len(paths) >= 12
    for shape in map(read_shape, paths):
        for vendor in VENDORS:
            assert played(parse_shape(render_shape(shape, vendor), "f")) == pytest.approx(
                played(shape), abs=2e-6
            )


def test_our_header_follows_topspins(samples):
    path = samples / "topspin/q5_1000.pk"
    theirs, ours = header(path.read_text()), header(render_shape(read_shape(path), "topspin"))
    assert [label for label in ours if label in theirs] == list(theirs)
    assert float(ours["SHAPE_INTEGFAC"]) == pytest.approx(float(theirs["SHAPE_INTEGFAC"]), rel=1e-5)


def test_a_name_cannot_add_records():
    shape = replace(parse_shape(JCAMP, "f"), name="a\n##END=\n0 5 1")
    for vendor in VENDORS:
        assert played(parse_shape(render_shape(shape, vendor), "f")) == pytest.approx(WAVEFORM)
