"""Tables of numbers that look alike. Each is told by its content, whatever its name."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.exporters.shapes import parse_shape

TIME = np.linspace(-2.5, 2.5, 40)
BELL, SINC = np.exp(-(TIME**2)), np.sinc(TIME)
CHIRP = (200 * TIME**2) % 360


def table(*columns, separator=" ", title=""):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return title + "\n".join(separator.join(f"{value:.6f}" for value in row) for row in rows)


def waveform(amplitudes, degrees):
    return amplitudes * np.exp(1j * np.radians(degrees))


@pytest.mark.parametrize("separator", [" ", ", ", "\t", ";"])
@pytest.mark.parametrize("swap", [1, -1])
@pytest.mark.parametrize("full", [1, 100, 1023])
@pytest.mark.parametrize(
    ("amplitudes", "degrees"),
    [
        (BELL, 0 * TIME),
        (BELL, CHIRP),
        (BELL, CHIRP - 180),
        (BELL, 300 * TIME**2),
        (np.ones(40), CHIRP),
        (abs(SINC) / SINC.max(), 180.0 * (SINC < 0)),
    ],
)
def test_the_values_tell_the_order(amplitudes, degrees, full, swap, separator):
    text = table(*(full * amplitudes, degrees)[::swap], separator=separator)
    found = parse_shape(text, "list").waveform
    assert found == pytest.approx(waveform(amplitudes, degrees), abs=5e-3)


def test_where_they_do_not_the_option_or_a_title_does(run):
    amplitudes, degrees = 80 * BELL, np.linspace(0, 90, 40)
    Path("list").write_text(table(amplitudes, degrees))
    for command in (
        "inspect list",
        "export list --to topspin --out e",
        "validate one-pulse --pulse 90=list --bw 100Hz",
    ):
        command += " --duration 1ms --rf 900Hz --json"
        assert "--columns amplitude,phase" in run(command, code=2)
        assert run(command, "--columns amplitude,phase")
    assert "choose" in run("inspect list --columns x,y", code=2)
    for title in ("Amplitude (%),Phase [deg]\n", "# amp phase\n", "RFVERSION_F\n"):
        found = parse_shape(table(amplitudes, degrees, title=title), "list").waveform
        assert found == pytest.approx(waveform(amplitudes / 100, degrees), abs=1e-6)
    found = parse_shape(table(degrees, amplitudes, title="phase amplitude\n"), "list").waveform
    assert found == pytest.approx(waveform(amplitudes / 100, degrees), abs=1e-6)
    found = parse_shape(table(amplitudes, degrees), "list.RF").waveform
    assert found == pytest.approx(waveform(degrees / 1023, amplitudes), abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("50 0\n100,90\n-25", [0.5, 1j, -0.25]), ("100\n400", [0.25, 1]), ("0.5 90", [0.005j])],
)
def test_brukers_old_text_format(rows, expected):
    assert parse_shape(f"RFVERSION_F\n{rows}", "old").waveform == pytest.approx(expected)


@pytest.mark.parametrize("damaged", [",180", "50,", "#DIV/0!,180", "50,#N/A"])
def test_a_list_that_has_lost_a_number_is_refused(damaged):
    lines = table(100 * BELL, CHIRP, separator=",").split("\n")
    with pytest.raises(InputError, match="line 4"):
        parse_shape("\n".join([*lines[:3], damaged, *lines[4:]]), "list")


@pytest.mark.parametrize(
    "columns",
    [
        (np.array([90, 180]), 300, 1),
        (50 * TIME**2, 900, 1),
        (50 * TIME**2, 900),
        (100 * BELL, 500, 2),
    ],
)
def test_vnmrj_shapes_below_full_scale_stay_what_they_are(columns):
    found = parse_shape(table(*columns), "weak.RF").waveform
    assert found == pytest.approx(waveform(columns[1] / 1023, columns[0]))


def test_one_column_is_phases_unless_it_could_be_amplitudes():
    assert parse_shape(table(CHIRP), "f").waveform == pytest.approx(waveform(1, CHIRP))
    with pytest.raises(InputError, match='columns="amplitude" or'):
        parse_shape(table(100 * BELL), "f")
    assert parse_shape(table(100 * BELL), "f", "amplitude").waveform == pytest.approx(
        BELL, abs=1e-6
    )


@pytest.mark.parametrize("name", ["pattern", "pattern.RF"])
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("90 0\n180 90\n90 0", "decoupling"),
        ("90 0", "decoupling"),
        ("30.5 0\n55.2 180\n257.8 0\n268.3 180\n69.3 0", "decoupling"),
        ("90 0 200 1\n180 180 200 1", "decoupling"),
        (table(9, CHIRP, 1023 * BELL, 1), "decoupling"),
        (table(2, 300 * TIME**2, 1023), "decoupling"),
        (table(32767 * BELL, 1), "gradient"),
        (table(1000 * BELL, 1), "gradient"),
        ("32767 63\n0 1", "gradient"),
        (table(BELL, CHIRP, 1, 2.7 * BELL), "gradient"),
    ],
)
def test_what_is_no_rf_shape_is_refused_as_what_it_is(text, kind, name):
    with pytest.raises(InputError, match=kind):
        parse_shape(text, name)


@given(st.lists(st.lists(st.sampled_from([0, 1, 0.5, 90, 100, -180, 1023, 9e3]), max_size=5)))
def test_any_table_is_read_or_refused(rows):
    try:
        shape = parse_shape("\n".join(" ".join(map(str, row)) for row in rows), "f")
    except InputError as error:
        assert str(error).startswith("f")
    else:
        assert 0 < shape.amplitudes.max() <= 1


@pytest.mark.parametrize("row", ["{:.3f},", "{:.3f}", "{:.3f};;"])
def test_a_list_with_no_phases_under_their_title_is_refused(row):
    text = "\n".join(map(row.format, 100 * BELL))
    with pytest.raises(InputError, match="line 2: the phase is missing"):
        parse_shape(f"amplitude,phase\n{text}", "list")
    with pytest.raises(InputError, match="phases are missing"):
        parse_shape(text, "list", "amplitude,phase")


@pytest.mark.parametrize(
    ("title", "row", "duration_s", "rf_hz"),
    [
        ("amplitude,phase,Remarks", '{a},{p},"first; of all, this"', None, None),
        ("amplitude phase findings", "{a} {p} as it was", None, None),
        ("No.;Phase (deg);Note;Amplitude (%)", "{n};{p};;{a}", None, None),
        ("amplitude,phase,duration_us", "{a},{p},2.5", 1e-4, None),
        ("time [ms]\tamp\tphase", "{n}\t{a}\t{p}", 0.04, None),
        ("Amplitude (kHz) Phase (rad)", "{a} {r}", None, 1e5),
        ("sep=,\nPhase and amplitude,,\n,,\namplitude,phase,findings", "{a},{p},", None, None),
        ("amplitude;phase;dt\nkHz;rad;µs", "{a};{r};2,5", 1e-4, 1e5),
        (",amplitude,phase", "{n},{a},{p}", None, None),
    ],
)
def test_titles_choose_the_columns_and_their_units(title, row, duration_s, rf_hz):
    amplitudes = 100 * BELL / BELL.max()
    points = enumerate(zip(amplitudes, CHIRP, strict=True))
    rows = [row.format(n=n, a=a, p=p, r=np.radians(p)) for n, (a, p) in points]
    shape = parse_shape("\n".join([title, *rows]), "list")
    assert shape.waveform == pytest.approx(waveform(amplitudes / 100, CHIRP))
    assert (shape.duration_s, shape.rf_hz) == pytest.approx((duration_s, rf_hz))


@pytest.mark.parametrize(
    ("third", "message"), [("duration_us", "steps are uneven"), ("gradient", "'gradient' cannot")]
)
def test_a_column_that_changes_the_pulse_is_not_passed_over(third, message):
    with pytest.raises(InputError, match=message):
        parse_shape(table(100 * BELL, CHIRP, 1 + BELL, title=f"amplitude phase {third}\n"), "list")


@pytest.mark.parametrize("title", ["", "amplitude,phase\n"])
@pytest.mark.parametrize("amplitudes", [12500 * BELL, 18000 + 0 * BELL, 600 * BELL])
@pytest.mark.parametrize("degrees", [CHIRP, CHIRP - 180, 180.0 * (SINC < 0)])
def test_amplitudes_well_above_100_are_hertz(amplitudes, degrees, title):
    shape = parse_shape(table(amplitudes, degrees, title=title), "list")
    assert shape.rf_hz * shape.waveform == pytest.approx(waveform(amplitudes, degrees), abs=1e-3)
