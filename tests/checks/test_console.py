"""What a program asks of the console: its powers, its gradients and its shapes."""

import pytest
from findings import GRADIENT, changed_hsqc, program, said, verdict_on
from folders import shape_text

SHAPE = {"files": {"own": shape_text([1] * 100)}, "spnam1": "own", "spw1": 0.0016, "p11": 1000}


@pytest.mark.parametrize(
    ("body", "go", "words"),
    [
        ("1u pl9\n1s cw\n1u do\np1", "go=2 ph0", "p1 on 1H turns by 0.18°"),
        ("p1\n1u pl9", "go=2 ph0", "p1 on 1H turns by 0.18°"),  # from the second scan on
    ],
)
def test_a_hard_pulse_at_another_power(tmp_path, body, go, words):
    found = said(verdict_on(tmp_path, program(body, go=go), plw9=6.4e-5))["flip-angle"]
    assert words in found.message and "Put pl1 before it" in found.message


@pytest.mark.parametrize(
    ("body", "line"),
    [("p11:sp1\np1", 6), ("p11:sp1\n1u pl1\np1", None), ("p1\np11:sp1\n1m", 5)],
)
def test_the_power_must_be_set_after_a_shape(tmp_path, body, line):
    found = said(verdict_on(tmp_path, program(body), **SHAPE)).get("power-after-shape")
    assert (found and found.line) == line


@pytest.mark.parametrize(
    ("on", "off", "warns"),
    [
        ("UNBLKGRAD", "BLKGRAD", False),
        ("", "", False),
        ("", "BLKGRAD", True),
        ("", "BLKGRAMP", True),
        ("ctrlgrad 0", "ctrlgrad 7", False),
        ("", "setnmr0^34^32^33", True),
    ],
)
def test_gradients_must_be_unblanked(tmp_path, on, off, warns):
    verdict = verdict_on(tmp_path, program(f"1u {on}\np16:gp1\n1u {off}\np1"), **GRADIENT)
    assert list(said(verdict)) == ["gradients-blanked"] * warns


def test_a_shape_may_be_too_fine_for_any_console_or_for_the_labs(tmp_path):
    def causes(options=None, **changes):
        return list(said(verdict_on(tmp_path, program("p11:sp1"), options, **SHAPE | changes)))

    (limits := tmp_path / "limits.toml").write_text('[console]\nshortest_point = "375ns"')
    assert causes(p11=10, spw1=16) == []
    assert causes({"limits": limits}, p11=10, spw1=16) == ["shape-timing"]
    assert "shape-timing" in causes(p11=1, spw1=16)


def test_pulses_that_are_left_at_the_decouplers_power(tmp_path):
    mlev = {"cpdprg2": "mlev16", "pcpd2": "50us"}
    verdict = changed_hsqc(tmp_path, ("d1 pl1:f1 pl2:f2", "d1 pl1:f1"), settings=mlev)
    assert "At PLW2 it would be 180°. Put pl2 before it." in said(verdict)["flip-angle"].message
    assert verdict.passed and "too low a power" in said(verdict)["no-signal"].message
