from pathlib import Path

from folders import scan

BODY = """(p11:sp21 ph4):f2
#ifdef WATER
(p12:sp3 ph0):f1
#endif
p16:gp2
d2 cpd2:f2
vd"""
PROGRAM = scan(BODY, "ph4=0 2 1\nph31=0 2\n;cnst2 : J(XH)", '"d2=1s/cnst2"')


def test_a_program_is_described_without_parameters(run):
    Path("own").write_text(PROGRAM)
    found = run("inspect own --json")
    assert (found["kind"], found["phase_cycle"], found["shapes"]) == ("pulse program", 6, ["sp21"])
    assert found["channels"] == ["f1", "f2"] and found["switches"] == ["WATER"]
    assert {"cnst2", "p11", "sp21", "spnam21", "gpz2", "vdlist"} <= set(found["parameters"])
    assert "d2" not in found["parameters"] and "J(XH)" in run("inspect own")
    assert run("inspect own --define WATER --json")["shapes"] == ["sp3", "sp21"]


def test_a_program_that_needs_a_switch_is_read_with_one(run):
    Path("own").write_text(scan("p1 ph4", "#ifdef TWO\nph4=0 2\n#endif\nph31=0"))
    assert run("inspect own --json")["defines"] == ["TWO"] and "-DTWO" in run.stderr


def test_a_program_is_refused_by_name_and_line(run):
    Path("own").write_text(PROGRAM.replace("vd", "4u wobble"))
    assert "own, line 10: wobble is not understood" in run("inspect own", code=2)
    Path("own").write_text(PROGRAM + ";padding\n" * 2**17)
    assert "limit" in run("inspect own", code=2)


def test_a_huge_file_is_refused_at_the_limit_for_shapes(run):
    with Path("huge").open("wb") as file:
        file.truncate(2**27)
    assert "larger than the limit of 16 MiB" in run("inspect huge", code=2)
