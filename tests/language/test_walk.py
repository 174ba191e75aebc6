"""A walk plays the rows that hold something new, and leaps over the others."""

import pytest
from folders import PHASES, write_folder
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import Experiment
from sordor_nmr.model.timeline import duration_s

AQ = 1024 / 2 / 8000 + 6.5e-6
HEAD = '"d0=3u"\n"d10=3u"\n"in0=100u"\n"in10=40u"\n1 ze\n'
BODY = "d1\np1 ph4\nd0\np1 ph5\nd10\np1 ph0\ngo=2 ph0\n"
TAIL = f"\nexit\n{PHASES}\nph4=0 2\nph5=0\n"
CALCULATED = "F1PH(calph(ph4, +90), caldel(d0, +in0)) F2PH(calph(ph5, +90), caldel(d10, +in10))"
BY_HAND = """30m wr #0 if #0 zd ip5
lo to 2 times 2
0u id10
lo to 2 times l2
0u rd10 ip4
lo to 2 times 2
0u id0
lo to 2 times l1"""
PROGRAMS = [
    f"{HEAD}2 30m\n{BODY}30m mc #0 to 2 {CALCULATED}{TAIL}",
    f"{HEAD}2 30m\n{BODY}30m mc #0 to 2 F1PH(rd10 & ip4, id0) F2PH(ip5, id10){TAIL}",
    f"{HEAD}2 30m\n{BODY}{BY_HAND}{TAIL}",
]


def three_d(folder, program, slow=40, fast=30, **changes):
    indirect = [{"TD": rows, "FnMODE": 5, "NUC1": "<1H>"} for rows in (fast, slow)]
    values = {"l1": slow // 2, "l2": fast // 2, "NS": 4, "DS": 8} | changes
    return Experiment(write_folder(folder, program, indirect=indirect, **values))


def played(steps):
    return [(round(e.duration_s, 12), [b.phase_deg for b in e.bursts]) for e in steps]


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_3d_is_played_at_its_corners_and_timed_as_a_whole(tmp_path, program):
    walk = three_d(tmp_path, program, 400, 300).walk()
    assert len(walk.rows) == 100 and walk.count == 120_000 and not walk.stopped
    assert {1, 300, 119_701, 120_000} <= walk.rows.keys()
    first_s = 1.03 + 36e-6 + AQ
    mean_s = first_s + 199 / 2 * 100e-6 + 149 / 2 * 40e-6
    writing_s = 0.03 * 120_000 * ("mc" not in program)  # mc takes its time out of the label's
    assert walk.seconds == pytest.approx(480_000 * mean_s + 8 * first_s + writing_s, abs=0.1)


@given(st.sampled_from(PROGRAMS), st.integers(1, 1200))
def test_a_leap_lands_where_the_rows_lead_one_by_one(tmp_path_factory, program, row):
    experiment = three_d(tmp_path_factory.mktemp("leap"), program)
    ((own,),) = experiment.walk([row], 1).rows[row].acquired
    exact = experiment.read(row).timeline.scans[0].steps
    assert played(own.scan.steps[-len(exact) :]) == played(exact)


def test_no_leap_passes_the_row_at_which_a_branch_turns(tmp_path):
    branch = 'if "d20 > 150u"\n{\n0u dd20\n}\nelse\n{\n0u id0\n}'
    program = f'"d20=5m"\n"in20=100u"\n{HEAD}2 d20\n{BODY}1m wr #0 if #0 zd\n{branch}\n'
    folder = write_folder(tmp_path, f"{program}lo to 2 times td1{TAIL}", indirect=[{"TD": 200}])
    walk = Experiment(folder).walk()
    assert len(walk.rows) < 30 and not any(row.findings for row in walk.rows.values())
    assert [walk.rows[200].changed[name] for name in ("d20", "d0")] == pytest.approx(
        [1e-4, 0.015003]
    )


def test_every_entry_of_a_list_is_played(tmp_path):
    program = f"1 ze\n2 d1\nvd\np1\ngo=2\nd1 mc #0 to 2 F1QF(ivd){TAIL}"
    delays = [1] * 20 + [9] + [1] * 19
    files = {"delays": "\n".join(map(str, delays))}
    folder = write_folder(tmp_path, program, files, [{"TD": 40}], VDLIST="<delays>", NS=1)
    walk = Experiment(folder).walk()
    assert duration_s(walk.rows[21].scans[0]) > 10
    assert walk.seconds == pytest.approx(sum(delays) + 40 * (1 + 1e-5 + AQ))


def test_of_non_uniform_sampling_the_longest_increment_is_played(tmp_path):
    head = f"define list<loopcounter> picked=<nuslist>\n{HEAD}"
    loops = "1m wr #0 if #0 zd ip4\nlo to 2 times 2\n0u picked.inc\nlo to 2 times 50"
    program = f'{head}2 1m\n"d0=3u+picked*in0"\n{BODY}{loops}{TAIL}'
    files = {"nuslist": "\n".join(str(n * 37 % 101) for n in range(50))}
    walk = Experiment(write_folder(tmp_path, program, files, [{"TD": 100}])).walk()
    assert len(walk.rows) < 14
    assert max(row.changed["d0"] for row in walk.rows.values()) == pytest.approx(0.010003)


def test_td0_repeats_all_but_the_dummy_scans(tmp_path):
    program = f"1 ze\n2 30m\nd1\np1\ngo=2\n30m mc #0 to 2 F0(zd){TAIL}"
    walk = Experiment(write_folder(tmp_path, program, TD0=10, NS=8, DS=2)).walk()
    assert walk.seconds == pytest.approx(82 * (1.03001 + AQ), rel=0.005)


def test_a_program_that_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("sordor_nmr.consoles.topspin.run.walk.MAX_PLAYED_LINES", 500)
    folder = write_folder(tmp_path, f"1 ze\n2 d1\np1\ngo=2\n1m wr #0 zd\ngoto 2{TAIL}")
    assert Experiment(folder).walk().stopped == "they would take too long"
