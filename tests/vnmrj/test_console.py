"""What the console plays for a sequence's statements and parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vnmrj_folders import experiment_of, phases, shape_file

from sordor_nmr import InputError
from sordor_nmr.consoles.vnmrj.run.real_time import read_tables
from sordor_nmr.model.timeline import Repeat, bursts_in, duration_s, events


def first_scan(folder, body, row=1, **how):
    return experiment_of(folder, body, **how).read(row).timeline.scans[0]


def delays(scan):
    return [event.duration_s for event, _ in events(scan.steps) if not event.bursts]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("pulse(pw, oph);", [[0, 0], [90, 90], [180, 180], [270, 270]]),
        (
            "hlv(ct, v1); mod2(v1, v1); dbl(v1, v1); assign(v1, oph); incr(v1); pulse(pw, v1);",
            [[90, 0], [90, 0], [270, 180], [270, 180]],
        ),
        (
            "settable(t1, 2, ph); tsadd(t1, 3, 4); setreceiver(t1); pulse(pw, t1);",
            [[270, 270], [0, 0]],
        ),
        (
            "settable(t1, 2, ph); setdivnfactor(t1, 2); assign(zero, oph); pulse(pw, t1);",
            [[0, 0], [0, 0], [90, 0], [90, 0]],
        ),
        (
            "settable(t1, 2, ph); setautoincrement(t1); assign(zero, oph);"
            "pulse(pw, t1); pulse(pw, t1);",
            [[0, 90, 0]],
        ),
        (
            "mod2(ct, v1); assign(zero, oph);"
            "ifzero(v1); assign(one, v2); elsenz(v1); assign(two, v2); endif(v1); pulse(pw, v2);",
            [[90, 0], [180, 0]],
        ),
        (
            "assign(zero, oph); obsstepsize(45); initval(3, v1); xmtrphase(v1); pulse(pw, one);",
            [[225, 0]],
        ),
        ("assign(zero, oph); pulse(pw, v1); add(v1, two, v1);", [[0, 0], [180, 0]]),
        (
            'loadtable("own"); setreceiver(t2); pulse(pw, t1);',
            [[0, 90], [0, 270], [180, 90], [180, 270]],
        ),
    ],
)
def test_real_time_phases(tmp_path, body, expected):
    files = {"tablib/own": "/* a comment */ t1 = [0 2]2\nt2 = (1 3)2"}
    experiment = experiment_of(tmp_path, body, "static int ph[] = {0, 1};", files)
    assert phases(experiment.read().timeline) == expected


def test_a_long_phase_cycle_is_found_and_cut_to_nt(tmp_path):
    body = "hlv(ct, v1);" + "hlv(v1, v1);" * 4 + "pulse(pw, v1);"
    reading = experiment_of(tmp_path, body, nt=8).read()
    assert (len(reading.timeline.scans), len(reading.as_run.scans)) == (128, 8)


def test_a_hard_loop_stays_a_loop(tmp_path):
    body = "pulse(pw, zero); initval(1e6, v1); starthardloop(v1); delay(1e-6); endhardloop();"
    scan = first_scan(tmp_path, body)
    assert isinstance(scan.steps[-1], Repeat) and duration_s(scan.steps) == pytest.approx(1.00001)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 11), st.integers(0, 3), st.booleans())
def test_a_loop_plays_what_its_passes_do_when_written_out(tmp_path_factory, count, step, counted):
    turn = "add(v3, v4, v3); pulse(pw, v3); obspower(tpwr - 6); delay(1e-4);"
    start = f"assign(zero, oph); assign(zero, v3); initval({step}, v4); obspower(tpwr);"
    start += f"initval({count}, v1);"
    with_counter = "pulse(pw, v2);" * counted
    written_out = "".join(f"initval({n}, v2);{turn}{with_counter}" for n in range(count))

    def played(steps):
        for each in steps:
            if isinstance(each, Repeat):
                yield from list(played(each.steps)) * each.count
            else:
                yield each.duration_s, [(b.phase_deg, b.label.rf_hz) for b in each.bursts]

    folder = tmp_path_factory.mktemp("loop")
    looped, plain = (
        list(played(first_scan(folder, f"{start}{body} pulse(pw, v3);").steps))
        for body in (f"loop(v1, v2);{turn}{with_counter}endloop(v2);", written_out)
    )
    assert looped == plain


def test_pulses_are_centred_between_their_gates(tmp_path):
    body = "decpower(pwxlvl); simpulse(pw, 2 * pwx, zero, one, 3e-6, 4e-6);"
    (event,) = first_scan(tmp_path, body).steps
    found = [(b.channel, round(1e6 * b.start_s, 6), b.label.rf_hz) for b in event.bursts]
    assert found == [("1H", 10.5, pytest.approx(25e3)), ("13C", 3, pytest.approx(20e3))]
    assert event.duration_s == pytest.approx(32e-6) and event.source.line == 4


def test_power_follows_decibels_fine_power_and_compression(tmp_path):
    body = "pulse(pw, zero); obspower(tpwr - 20); pulse(pw90, zero);"
    body += "obspwrf(1365.0); pulse(pw90, zero); obspower(tpwr); obspwrf(4095.0);"
    scan = first_scan(tmp_path, body, tpwr_cf=0.8)
    assert [b.label.rf_hz for b in bursts_in(scan.steps)] == pytest.approx([25e3, 3125, 3125 / 3])


@pytest.mark.parametrize(
    ("body", "stored", "hard_us", "is_doubted"),
    [
        ("pulse(pw, oph); delay(d1); pulse(pw, oph);", {"pw": 7}, 10, False),
        ("pulse(pw, oph); pulse(2 * pw, oph);", {"pw": 9, "pw90": 5}, 9, True),
        ('pulse(pw, oph); pulse(getval("cmult") * pw, oph);', {"pw": 9, "pw90": 5}, 9, True),
        ("pulse(pw, oph); pulse(2 * pw, oph);", {"pw": 5}, 10, False),  # left from a 45° pulse
        ("pulse(pw, oph); pulse(2 * pw, oph);", {"pw": [4, 8], "array": "pw"}, 10, False),
    ],
)
def test_the_hard_pulse_is_pw90_unless_the_sequence_shows_otherwise(
    tmp_path, body, stored, hard_us, is_doubted
):
    hard = experiment_of(tmp_path, body, cmult=0.5, **stored).hard_pulses["1H"]
    assert (1e6 * hard.hard_90_s, bool(hard.doubt)) == (pytest.approx(hard_us), is_doubted)


@pytest.mark.parametrize("pwx", [12.5, 14.5, 11, 30])
def test_dmf_tells_the_rf_of_a_decoupler_on_a_channel_with_no_pulses(tmp_path, pwx):
    timeline = experiment_of(tmp_path, "pulse(pw, oph);", dm="y", pwx=pwx).read().timeline
    assert timeline.decoupled["13C"].rf_hz == pytest.approx(12700 / 4, rel=0.01)


def test_a_shape_keeps_its_written_phases_and_an_offset_turns_the_frame(tmp_path):
    body = 'obsoffset(tof + 1000); shaped_pulse("own", 1e-4, zero, 0, 0); obsoffset(tof);'
    files = {"shapelib/own.RF": shape_file([0, 90], [1023, 511.5])}
    (event,) = first_scan(tmp_path, body, files=files, tof=300).steps
    assert event.bursts[0].waveform.waveform_hz == pytest.approx([25e3, 12.5e3j])
    assert event.bursts[0].offset_hz == 1000 and event.turns_deg == (("1H", pytest.approx(36)),)


def test_a_gradient_that_is_held_plays_under_a_pulse(tmp_path):
    body = "pulse(pw, zero); zgradpulse(1000, 1e-3); rgradient('x', -500); pulse(pw, zero);"
    scan = first_scan(tmp_path, f"{body} rgradient('x', 0); delay(1e-3);")
    found = [[g.tesla_per_m for g in event.gradients] for event in scan.steps]
    assert found == [[], [(0, 0, pytest.approx(0.02))], [(pytest.approx(-0.01), 0, 0)], []]


@pytest.mark.parametrize(
    ("dm", "decoupled"), [("n", []), ("nny", [0.1]), ("yny", [1, 0.1]), ("ny", [0.01, 0.1])]
)
def test_dm_switches_the_decoupler_by_status(tmp_path, dm, decoupled):
    body = "status(A); delay(d1); status(B); delay(0.01); status(C); pulse(1e-9, oph);"
    scan = first_scan(tmp_path, body, dm=dm)
    running = (b for b in bursts_in(scan.whole) if b.label.kind == "cpd" and b.duration_s > 1e-3)
    assert [burst.duration_s for burst in running] == pytest.approx(decoupled)


def test_a_pattern_has_the_time_that_dmf_and_dres_give_it(tmp_path):
    files = {"shapelib/own.DEC": "95 0\n180 90\n"}
    stored = {"dm": "y", "dmm": "p", "dseq": "own", "dmf": 10e3, "dres": 45, "dpwr": 40}
    (event,) = first_scan(tmp_path, "pulse(pw, oph);", files=files, **stored).acquisition
    waveform = event.bursts[0].waveform
    assert waveform.slice_durations_s == pytest.approx([100e-6, 200e-6])
    assert waveform.waveform_hz == pytest.approx([2e3, 2e3j])


def test_an_explicit_acquisition_takes_the_place_of_the_usual_one(tmp_path):
    body = "pulse(pw, oph); startacq(1e-5); acquire(60, 1 / sw); pulse(2 * pw, zero);"
    scan = first_scan(tmp_path, f"{body} acquire(120, 1 / sw); endacq();")
    found = [(event.duration_s, event.sampling.blanked) for event in scan.acquisition]
    assert found == [
        (pytest.approx(s), b) for s, b in ((0.005, False), (2e-5, True), (0.01, False))
    ]


ROWS = 'pulse(pw, zero); delay(d2 + 1e-3); delay(d3 + 1e-3); delay(getval("mix") * phase1);'


def test_rows_step_arrays_within_increments(tmp_path):
    stored = {"ni": 4, "sw1": 1000, "phase": [1, 2], "mix": [0.1, 0.2, 0.3], "array": "phase,mix"}
    experiment = experiment_of(tmp_path, f"{ROWS} delay(ix);", **stored)
    assert [each.rows for each in experiment.row_order.dimensions] == [8, 3]
    # Row 14 has the second phase, the third increment and the second mix, and is FID 17.
    assert delays(experiment.read(14).timeline.scans[0]) == pytest.approx([3e-3, 1e-3, 0.4, 17])


def test_a_schedule_gives_the_increments(tmp_path):
    stored = {"ni": 64, "sw1": 1000, "phase": 1, "mix": 0.1, "sampling": "sparse"}
    experiment = experiment_of(tmp_path, ROWS, files={"sampling.sch": "0\n40\n7\n"}, **stored)
    assert experiment.rows == 3 and experiment.is_non_uniform
    assert delays(experiment.read(2).timeline.scans[0])[0] == pytest.approx(0.041)


@pytest.mark.parametrize(
    ("head", "body", "expected"),
    [
        ("static double first;", "if (ix == 1) first = d2; delay(1e-3 + d2 - first);", 0.041),
        ("static int count;", "delay(1e-3 * ++count);", 0.041),
    ],
)
def test_statics_carry_on_from_row_to_row(tmp_path, head, body, expected):
    experiment = experiment_of(tmp_path, f"pulse(pw, oph); {body}", head, ni=64, sw1=1000, d2=0.5)
    assert delays(experiment.read(41).timeline.scans[0]) == pytest.approx([expected])


def test_the_total_time_is_the_sum_over_all_rows(tmp_path):
    stored = {"ni": 50, "sw1": 100, "ni2": 9, "sw2": 50, "phase": [1, 2], "mix": 0.1, "ss": 8}
    walk = experiment_of(tmp_path, f"delay(d1); {ROWS}", array="phase", **stored).walk()
    t1, t2, phase = np.meshgrid(np.arange(50) / 100, np.arange(9) / 50, [1, 2])
    scans_s = 1 + 1e-5 + 2e-3 + t1 + t2 + 0.1 * phase + 0.1
    assert walk.seconds == pytest.approx(4 * scans_s.sum() + 8 * scans_s.min())


def test_no_command_is_run_and_no_file_written(tmp_path):
    body = f"""FILE *out = fopen("{tmp_path}/made", "w"); shape made;
        fprintf(out, "{{ gaus180 0.002s 1500 }}"); fclose(out);
        system("touch {tmp_path}/ran"); system("Pbox soft.RF -l 10 -p 58");
        made = getRsh("soft"); pbox_pulse(&made, zero, 0, 0);"""
    reading = experiment_of(tmp_path, body).read()
    assert sorted(each.name for each in tmp_path.iterdir()) == ["own.c", "procpar"]
    said = {each.cause: each.message for each in reading.findings}
    assert "a Gaussian 180° pulse +1500 Hz from the carrier" in said["missing-file"]
    assert "touch" in said["command-skipped"]
    assert duration_s(reading.timeline.scans[0].steps) == pytest.approx(2e-3)


def test_the_file_that_pbox_left_tells_length_and_power(tmp_path):
    files = {"shapelib/soft.RF": "# Pbox 500.00 38 2047.5\n" + shape_file([0, 0])}
    body = 'shape s = pbox_shape("soft", "gaus", 99, 0, pw, tpwr); pbox_pulse(&s, zero, 0, 0);'
    (burst,) = bursts_in(first_scan(tmp_path, body, files=files).steps)
    assert (burst.duration_s, burst.label.rf_hz) == pytest.approx((500e-6, 1250))


def test_wet_has_the_angles_of_its_paper(tmp_path):
    stored = {"wetpwr": 4, "pwwet": 5e3, "wetshape": "hard", "gzlvlw": 8000, "gtw": 2e-3}
    scan = first_scan(tmp_path, "wet4(zero, one); pulse(pw, oph);", **stored)
    angles = [360 * b.label.rf_hz * b.duration_s for b in bursts_in(scan.steps)]
    assert angles == pytest.approx([81.4, 101.4, 69.3, 161.0, 90], rel=0.01)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("pulse(pw, 1);", "line 4: pulse needs a real-time variable"),
        ("pulse(pw, t3);", "line 4: t3 is used as a table, but none was set"),
        ("rgpulse(pw);", "line 4: rgpulse is not understood with these arguments"),
        ("ifzero(v1);", "line 4: this loop or branch never ends"),
        ("endloop(v1);", "line 4: endloop follows no loop"),
        ('delay(1 / getval("jch"));', "line 4: .* is not finite; .*jch"),
        ("for (;;) pulse(pw, zero);", "line 4: a scan passes the limit of 50,000"),
        ("initval(2e9, v1); loop(v1, v2); incr(v3); endloop(v2);", "line 4: with this loop"),
        ('fopen("/etc/passwd", "r");', "line 4: fopen, to read a file, is not understood"),
    ],
)
def test_a_wrong_statement_is_refused_by_its_line(tmp_path, body, said):
    with pytest.raises(InputError, match=said):
        experiment_of(tmp_path, body).read()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("t12 =+()[]{}-9\n/*x", max_size=30))
def test_any_table_file_is_read_or_refused(text):
    try:
        assert all(table.values for table in read_tables(f"t1 = {text}", "own").values())
    except InputError as error:
        assert str(error).startswith("own")
