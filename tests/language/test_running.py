"""From a folder to the timeline of a row."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder

from sordor_nmr import Experiment, InputError
from sordor_nmr.model.timeline import Repeat, duration_s, events


@pytest.fixture
def read(tmp_path):
    def reading(program, row=1, **changes):
        return Experiment(write_folder(tmp_path, program, **changes)).read(row)

    return reading


def unrolled(steps):
    for step in steps:
        if isinstance(step, Repeat):
            yield from list(unrolled(step.steps)) * step.count
        else:
            yield step


def played(reading, number=0):
    """Of each burst: nucleus, start and length in µs, rf, and its phase as it is written."""
    found, now = [], 0.0
    for event in unrolled(reading.timeline.scans[number].steps):
        for b in event.bursts:
            numbers = 1e6 * (now + b.start_s), 1e6 * b.duration_s, b.label.rf_hz, -b.phase_deg % 360
            found.append((b.channel, *(round(number, 4) for number in numbers)))
        now += event.duration_s
    return found


def microseconds(reading):
    return round(1e6 * duration_s(reading.timeline.scans[0].steps), 6)


def test_rf_follows_from_the_hard_pulse(read):
    body = "p1*0.5 ph1\n4u pl9:f1\np1 ph2\n(p3:sp2 ph3):f2\n(p1 pl1 ph0)"
    files = {"own": shape_text([1, 0.5])}
    assert played(read(scan(body), files=files, plw9=1, spw2=25, spnam2="own")) == [
        ("1H", 0, 5, 25e3, 90),
        ("1H", 9, 10, 6250, 180),
        ("13C", 19, 12.5, 10e3, 270),
        ("1H", 31.5, 10, 25e3, 0),
    ]


def test_topspin_2_counts_in_decibels(read):
    reading = read(scan("(p1 pl2 ph0)"), PLW=None, PL=[120, -3, 17, 120])
    assert played(reading) == [("1H", 0, 10, 2500, 0)]


@pytest.mark.parametrize(
    ("align", "start"), [("center", 7.5), ("lalign", 0), ("ralign", 15), ("", 0)]
)
def test_alignment(read, align, start):
    reading = read(scan(f"({align} (p4 ph0):f2\n (p1 ph0):f1 )"))
    assert played(reading) == [("13C", 0, 25, 20e3, 0), ("1H", start, 10, 25e3, 0)]


def test_relations_count_pulses_in_microseconds_and_delays_in_seconds(read):
    head = 'define delay own\n"p5=p1*2+1"\n"own=1s/(4*cnst2)-p5/2-3u"\n"plw5=plw1*pow(p1/p5,2)"'
    reading = read(scan("(p5 pl5 ph0)\nown", head=head), cnst2=125)
    assert played(reading) == [("1H", 0, 21, round(25e4 / 21, 4), 0)]
    assert microseconds(reading) == 21 + 2000 - 10.5 - 3


def test_each_scan_takes_the_next_phase(read):
    reading = read(scan("p1 ph4\np1 ph5:r", "ph4=0 2\nph5=0 0 1 1\nph31=0 2 1 3"), PHCOR=[5] * 32)
    phases = [[burst[4] for burst in played(reading, n)] for n in range(4)]
    assert phases == [[0, 5], [180, 5], [0, 95], [180, 95]]
    assert [each.receiver_deg for each in reading.timeline.scans] == [0, 180, 270, 90]


def test_a_loop_steps_phases_and_lists(read):
    head = "define list<delay> gaps = {10u 20u 30u}"
    body = "3 p1 ph4 ipp4\ngaps^\nlo to 3 times l2\n4u rpp4 gaps.res"
    found = played(read(scan(body, "ph4=0 1\nph31=0", head), l2=15))
    assert [burst[4] for burst in found] == [0, 90] * 7 + [0]
    assert np.diff([burst[1] for burst in found]).tolist() == ([20, 30, 40] * 5)[:14]


def test_a_long_loop_stays_a_loop(read):
    reading = read(scan("3 p1 ph0\n4 d2\nlo to 4 times 1000\nlo to 3 times l2"), l2=10**6, d2=1e-6)
    assert microseconds(reading) == pytest.approx(1010e6)
    assert len(list(events(reading.timeline.scans[0].steps))) < 12


@pytest.mark.parametrize(("count", "length"), [(0, 11), (1, 12), (2, 10)])
def test_branches(read, count, length):
    body = 'p1 ph0\nif "l1 == 2" goto 9\nif "l1 % 2 == 0"\n{\n1u\n}\nelse\n{\n2u\n}\n9 0u'
    assert microseconds(read(scan(body), l1=count)) == length


def two_dimensional(clause, body="p1 ph4\nd0"):
    head = '#include <Grad.incl>\n"d0=3u"\n"in0=inf1"'
    return scan(body, "ph4=0\nph31=0", head, f"go=2 ph31\n30m mc #0 to 2\n  {clause}")


NEW, OLD = "F1PH(calph(ph4, +90), caldel(d0, +in0))", "F1PH(ip4, id0)"


@pytest.mark.parametrize(
    ("clause", "mode", "phases", "steps"),
    [
        *((clause, 4, [0, 90, 0, 90, 0], [0, 0, 1, 1, 2]) for clause in (NEW, OLD)),
        *((clause, 5, [0, 90, 180, 270, 0], [0, 0, 1, 1, 2]) for clause in (NEW, OLD)),
        *((clause, 3, [0, 90, 180, 270, 0], [0, 0.5, 1, 1.5, 2]) for clause in (NEW, OLD)),
        ("F1QF(caldel(d0, +in0))", 1, [0] * 5, [0, 1, 2, 3, 4]),
        ("F1I(ip4*2, 2) F1QF(id0)", 1, [0, 180, 0, 180, 0], [0, 0, 1, 1, 2]),
    ],
)
def test_rows(read, clause, mode, phases, steps):
    setup = {"indirect": [{"TD": 8, "FnMODE": mode}], "inf1": 100}
    rows = [read(two_dimensional(clause), row, **setup) for row in range(1, 6)]
    assert [played(row)[0][4] for row in rows] == phases
    assert [microseconds(row) for row in rows] == [13 + 100 * step for step in steps]


def test_non_uniform_sampling_is_not_passed_over(read):
    (finding,) = read(two_dimensional(NEW), 3, indirect=[{"TD": 8}], FnTYPE=2).findings
    assert "row 3 of uniform sampling" in finding.message


def test_echo_and_anti_echo(read):
    clause = "F1EA(calgrad(EA), caldel(d0, +in0) & calph(ph31, +180))"
    program = two_dimensional(clause, "p1 ph4\np16:gp1*EA")
    setup = {"indirect": [{"TD": 8, "FnMODE": 6}], "gpnam1": "RECT.1", "gpz1": 80}
    scans = [read(program, row, **setup).timeline.scans[0] for row in range(1, 5)]
    strengths = [each.steps[1].gradients[0].tesla_per_m[2] for each in scans]
    assert strengths == pytest.approx([0.4, -0.4, 0.4, -0.4])
    assert [each.receiver_deg for each in scans] == [0, 0, 180, 180]
    with pytest.raises(InputError, match="row: 9 is outside this experiment's rows, 1 to 8"):
        read(program, 9, **setup)


def test_rows_of_a_program_with_its_own_loops(read):
    program = scan("p2 ph0\nvd\np1 ph0", go="go=2 ph31\n30m wr #0 if #0 ivd\nlo to 1 times td1")
    setup = {"indirect": [{"TD": 3}], "files": {"vdlist": "1m\n0.5\n20u\n"}, "VDLIST": "<t1>"}
    assert [microseconds(read(program, row, **setup)) for row in (1, 2, 3)] == [1030, 500030, 50]


@pytest.mark.parametrize(
    ("switch", "listed", "hertz"),
    [
        ("fq=cnst1", "", 7),
        ("fq=cnst1(bf ppm)", "", 7 * 600 - 3000),
        ("fq=o1", "", 3000),
        ("fq1", "-250", -250),
        ("fq1", "bf ppm\n6", 600),
        ("fq1", "O 600.004\n10", 1010),
    ],
)
def test_frequencies(read, switch, listed, hertz):
    reading = read(scan(f"4u {switch}:f1\np1 ph0"), cnst1=7, files={"fq1list": listed})
    assert next(reading.timeline.bursts).offset_hz == pytest.approx(hertz, abs=1e-3)


def test_a_decoupler_runs_on_through_several_lines(read):
    body = "p1 ph0\n70u pl12:f2 cpd2:f2\np2 ph0\n4u do:f2\n1m"
    files = {"cpdprg2": "1 pcpd:0\n  pcpd*2:180\njump to 1"}
    timeline = read(scan(body), files=files, pcpd2=50, plw12=6.25).timeline
    first, second = (burst for burst in timeline.bursts if burst.channel == "13C")
    assert (first.duration_s, second.skip_s, second.duration_s) == pytest.approx((7e-5, 7e-5, 2e-5))
    assert first.waveform.waveform_hz == pytest.approx([5000, -5000])
    assert first.waveform.cycle_s == pytest.approx(150e-6) and not timeline.decoupled


def test_files_come_from_the_folder_then_from_shapes_then_from_topspin(tmp_path, monkeypatch):
    places = {1: "exp/own", 2: "given/OWN", 3: "topspin/exp/stan/nmr/lists/wave/user/own"}
    folder = write_folder(tmp_path / "exp", scan("p1:sp1 ph0"), spnam1="own", spw1=1)
    monkeypatch.setattr(
        "sordor_nmr.consoles.topspin.library.installations", lambda: [tmp_path / "topspin"]
    )
    for points, place in places.items():
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / place).write_text(shape_text(np.ones(points + 1)))
    for points, place in places.items():
        assert Experiment(folder, shapes=[tmp_path / "given"]).shape(1).points == points + 1
        (tmp_path / place).unlink()
    with pytest.raises(InputError, match=r"line 4: own \(SPNAM1\) is not found in .*exp, "):
        Experiment(folder).read()


def test_switches_and_settings(tmp_path):
    program = scan("#ifdef LONG\np2 ph0\n#endif\n#ifdef MORE\np1 ph0\n#endif", head='"p2=p1*2"')
    folder = write_folder(tmp_path, program, ZGOPTNS="<-DLONG>")
    assert microseconds(Experiment(folder).read()) == 20
    assert microseconds(Experiment(folder, defines=["MORE"], settings={"P1": "9us"}).read()) == 27
    assert microseconds(Experiment(folder, settings={"p2": "0.03ms"}).read()) == 30


def test_relations_are_held_against_what_topspin_made_of_them(read):
    (finding,) = read(scan("p2 ph0", head='"p2=p1*3"'), acquired=True).findings
    assert finding.cause == "relations-differ" and "p2 is 30 here and 20 there" in finding.message


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (scan("3 p1 ph0\ngoto 3"), "line [45]: .* is the loop endless"),
        (scan('3 p1 ph0 iu1\nif "l1 > 0" goto 3'), "is the loop endless"),
        (scan("3 p1 ph0\nlo to 3 times 1e12"), "line 5: the loop runs 1e\\+12 times"),
        (scan("3 p1 ph0\ngoscnp\nlo to 3 times 2000"), "at most 1,024 acquisitions"),
        (scan("p1 ph0\n4u adc ph31"), "line 6: an acquisition starts while"),
        (scan("p1 ph0\n4u cw:f1"), "line 4: p1 plays on f1 while that channel still decouples"),
        (scan("p1 ph0\np16:gp1"), "line 5: GPNAM1 is not set"),
        (scan("p1 ph0\nvd"), "line 5: VDLIST is not set"),
        (scan("p1 ph0", head='"d2=1/cnst9"'), "line 1: d2 divides by zero"),
        (scan("own", head="define delay own"), "line 4: own is defined, but never given a value"),
    ],
    ids=range(10),
)
def test_refusals(read, program, message):
    with pytest.raises(InputError, match=message):
        read(program)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("d2", [(1000, 1000)]),
        ("(d2 p1 ph0 4u):f1", [(1000, 1000), (1014, 4)]),
        ("(p4 ph0):f2 (p1 ph0 d2):f1", [(1010, 985)]),
        ("(d2 p4 ph0):f2 (p1 ph0):f1", []),
        ("(center (p4 ph0):f2 (p1 ph0 d2):f1 )", []),
    ],
)
def test_a_pause_is_a_delay_that_moves_all_that_follows_it(read, line, expected):
    event = read(scan(f"p1 ph0\n{line}"), d2=1e-3).timeline.scans[0].steps[1]
    found = [(round(each.end_s * 1e6), round(each.spare_s * 1e6)) for each in event.pauses]
    assert found == expected


@pytest.mark.parametrize(
    ("relation", "stored", "value", "warns"),
    [
        ("d5=1000000/(4*cnst1*sfo2)", {}, 1 / (4 * 2 * 150.015), False),
        ("d5=1/(bf2*cnst1*60e-6-o2)", {}, 1 / 3e3, False),
        ("p5=1/(bf2*cnst1*60e-6-o2)", {}, 1e6 / 3e3, False),
        ("p5=3000*600/bf1+1/swh", {}, 3125, False),
        ("cnst5=o2/bf2", {}, 100, False),
        ("d5=1/(4*cnst1*bf2)", {}, 1e-6 / 1200, True),
        ("d5=1/(4*cnst1*bf2)", {"d5": 1 / 1200}, 1 / 1200, False),
        ("p5=0.5s/(bf2*cnst1*1e-4)", {}, 5e5 / 0.03, True),
        ("p5=0.5s/(bf2*cnst1*1e-4)", {"p5": 16.66667}, 50 / 3, False),
    ],
)
def test_frequencies_in_a_relation_follow_its_target(read, relation, stored, value, warns):
    reading = read(scan("p1 ph0", head=f'"{relation}"'), cnst1=2, **stored)
    assert reading.computed[relation.partition("=")[0]] == pytest.approx(value)
    assert ("relation-units" in [finding.cause for finding in reading.findings]) == warns


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('"d5=d1\u22124u"', r"U\+2212 \(minus sign\).*plain -"),
        ("\u201cd5=4u\u201d", r'U\+201C.*plain "'),
        ("4\u00b5", r"U\+00B5.*plain u"),
        ("(p1\u00d72 ph0):f1", r"U\+00D7.*plain \*"),
        ("p1\u200b ph0", r"U\+200B.*take it out"),
    ],
)
def test_a_character_that_only_looks_right_is_named(read, line, said):
    assert read(scan(f"p1 ph0 ;{line}")).timeline.scans
    with pytest.raises(InputError, match=f"line 4: holds the character {said}"):
        read(scan(line))


def test_a_row_out_of_reach_is_refused_without_running_to_the_limit(read, monkeypatch):
    from sordor_nmr.consoles.topspin.run.interpreter import Interpreter

    steps, execute = [], Interpreter._execute
    monkeypatch.setattr(Interpreter, "_execute", lambda *given: steps.append(execute(*given)))
    endless = scan("p1 ph0", go="go=2 ph31\n  d1 wr #0 if #0 zd id0\n  goto 2")
    huge = {"indirect": [{"TD": 2_000_000_000}], "acquired": True}
    with pytest.raises(InputError, match="row 1999999999 lies past the limit"):
        read(endless, row=1999999999, **huge)
    assert len(steps) < 60_000
    assert read(endless, row=15_000, **huge).timeline.scans


@pytest.mark.parametrize(
    "go", ["ph31 cpd2:f2 ph4", "ph31 cw:f2 ph4", "cpd2:f2 ph4 ph31", "cpd2:f2 ph31"]
)
def test_the_phase_of_a_decoupler_does_not_turn_the_receiver(read, go):
    program = scan("p1 ph0 pl12:f2", "ph4=0 2\nph31=0 0 2 2", go=f"go=2 {go}")
    scans = read(program, plw12=1, pcpd2=80, cpdprg2="waltz16").timeline.scans
    assert [each.receiver_deg for each in scans] == [0, 0, 180, 180]
