import math
import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.consoles.topspin.parse.arithmetic import evaluate
from sordor_nmr.consoles.topspin.parse.compiler import compile_program
from sordor_nmr.consoles.topspin.parse.syntax import parse_expression
from sordor_nmr.model.timeline import Source

SCOPE = SimpleNamespace(per_second=1.0, operand=lambda name, _: {"a": 3.0, "b": -0.5}[name])


def value(formula):
    return evaluate(parse_expression(formula, Source()).tree, SCOPE)


def program(body, phases="ph1=0"):
    return compile_program(f"1 ze\n2 d1\n{body}\n  go=2\nexit\n{phases}\n", "pp")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1s/(4*125) - 2*100u", 1.8e-3),
        ("30m + 2up + 50ns", 0.03000205),
        ("larger(a, 2) * pow(2, 3) - abs(b)", 23.5),
        ("trunc(2.9) + round(2.5) + 7 % 4", 8),
        ("atan(1) * 4 / PI", 1),
        ("a > 2 && !(b >= 0) || 1/0", 1),
        ("0.1 + 0.2 - 0.3", 0),
    ],
)
def test_arithmetic(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-12, abs=0)


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.25", "1e1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", " * -"]), inner).map("".join),
        inner.map("({}/7)".format),
        inner.map("({})".format),
        inner.map("cos({})".format),
    ),
    max_leaves=12,
)


@given(FORMULAS)
def test_precedence_is_that_of_python_where_no_product_follows_a_division(formula):
    expected = eval(formula, {"a": 3.0, "b": -0.5, "cos": math.cos})
    assert value(formula) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("written", "degrees"),
    [
        ("ph1 = 0 2\n   1 3", [0, 180, 90, 270]),
        ("ph1=(8) 1 -1", [45, 315]),
        ("ph1=(float, 90.0) 30 95.5", [30, 95.5]),
        ("ph1={0}*2 {2}*2", [0, 0, 180, 180]),
        ("ph1={0 2}^1", [0, 180, 90, 270]),
        ("ph1={0}^1^2^3", [0, 90, 180, 270]),
        ("ph1={{0}*2}^2 1", [0, 0, 180, 180, 90]),
        ("ph2=0 1\nph3=0 0 2 2\nph1=ph2*2 + ph3", [0, 180, 180, 0]),
    ],
)
def test_phase_programs(written, degrees):
    assert list(program("p1 ph1", written).phases["ph1"].degrees) == degrees


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4))
def test_the_cycle_is_the_least_common_multiple_of_what_is_used(lengths):
    body = "\n".join(f"p1 ph{n}" for n in range(len(lengths)))
    phases = "\n".join(f"ph{n}=" + " 1" * length for n, length in enumerate([*lengths, 7]))
    assert program(body, phases).phase_cycle == math.lcm(*lengths)


def test_hardware_statements_keep_their_delay_and_only_gate_the_gradients():
    body = "4u setnmr3|0|1 setnmr0^34\n5u UNBLKGRAD ctrlgrad 0\ndccorr\nprosol relations=<triple>"
    slots = list(program(body).slots)[2:-1]
    assert [(slot.written, [each.verb for each in slot.commands]) for slot in slots] == [
        ("4u", ["mute"]),
        ("5u", ["unmute"] * 2),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("4u wobble", "wobble is not understood"),
        ("p1:sp1:gp2", "p1:sp1:gp2 is not understood"),
        ("p1:zz3 ph1", "p1:zz3 is not understood"),
        ("p1 ph1*2", r"ph1\*2 is not understood"),
        ("p1 ph9", "the phase program ph9 is not defined"),
        ('"d2=system(1)"', "the function system with 1 arguments is not understood"),
        ('"d2=__import__"', "__import__ is not defined"),
        ("4u setrtp0|2", "the homospoil"),
        ("lo to 7 times 2", "there is no label 7"),
        ("2 d2", "the label 2 is used twice"),
        ("(p1 ph1", "a bracket is never closed"),
        ('if "l1==0" {', "never closed"),
        ("d1 mc #0 to 2 F1PH(calfoo(d0))", "is not understood"),
        ("p1 $", r"'\$' is not understood"),
        ('"d2=' + "(" * 30 + "1" + ")" * 30 + '"', "brackets are nested more than 24 deep"),
        ("ph1={{{0}*99}*99}*99", "a phase program has 1 to 4096 steps"),
    ],
    ids=range(16),
)
def test_what_is_not_understood_is_refused_by_name_and_line(line, message):
    with pytest.raises(InputError, match=f"^pp, line 3: .*{message}"):
        program(line)


WORDS = """p1 d1 ph1 ph1:r :f2 :sp3 :gp1 * - + 2 4u ( ) ( ) center lo to times goto if else { } " =
mc #0 F1PH F1EA( calph( , & define delay list<delay> vd ^ [ ] pl1 fq= cnst1 cpd2 do ip1 .inc 3"""


@given(st.lists(st.sampled_from([*WORDS.split(), " ", " ", " ", "\n"]), max_size=14))
def test_any_line_is_read_or_refused_by_line(words):
    try:
        assert list(program("".join(words)).commands)
    except InputError as error:
        assert re.match(r"pp(, line \d+)?: ", str(error))


LINES = ["p1 ph1", "(center (p2 ph1) (p4:sp3 ph1):f2 )", "p16:gp1*-1", "d2 pl9:f1 cw:f1", "4u do"]


@given(
    st.lists(st.sampled_from(LINES), min_size=1, max_size=5),
    st.sampled_from([" ", "\t", "   "]),
    st.sampled_from(["\n", " ;p2 (\n", "\n\n;lo to 9\n", " /* d3 */\n"]),
)
def test_spacing_and_comments_change_nothing(lines, space, end):
    def meaning(body):
        return [
            (slot.kind, slot.written, slot.channel, [command.verb for command in slot.commands])
            for slot in program(body).slots
        ]

    assert meaning(end.join(line.replace(" ", space) for line in lines)) == meaning(
        "\n".join(lines)
    )
