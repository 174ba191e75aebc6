"""The interpreter computes what C does, and refuses the rest by name and line."""

import math
import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vnmrj_folders import sequence

from sordor_nmr import InputError
from sordor_nmr.consoles.vnmrj.language.interpreter import CInterpreter
from sordor_nmr.consoles.vnmrj.language.machine import Machine
from sordor_nmr.consoles.vnmrj.language.source import parse
from sordor_nmr.consoles.vnmrj.language.standard_library import FUNCTIONS
from sordor_nmr.consoles.vnmrj.language.values import Traced, divided, slopes_of

SEEDED = settings(derandomize=True, deadline=None, max_examples=150)


def shown(body, head="", includes=None):
    """Run a program, and list what it passes to show()."""
    values = []
    machine = Machine({**FUNCTIONS, "show": values.append}, {}, lambda _: False)
    CInterpreter(parse(sequence(body, head), "own.c", (includes or {}).get), machine).run()
    return values


CASES = {
    "division": ("", "show(7 / 2); show(-7 / 2); show(-7 % 3); show(7 / 2.0);", [3, -3, -1, 3.5]),
    "conversion": ("", "int n = 2.9; double x = 3; n += 1.5; show(n); show(x / 2);", [3, 1.5]),
    "casts": ("", "show((int) -2.7); show((double) 1 / 4); show(010 + 0x10);", [-2, 0.25, 24]),
    "steps": ("", "int n = 1; show(n++); show(++n); show(n--); show(n);", [1, 3, 3, 2]),
    "short circuit": ("", "int n = 0; if (n && n++) n = 9; show(1 || n++); show(n);", [1, 0]),
    "loops": (
        "",
        "int n, sum = 0; for (n = 0; ; n++) { if (n % 2) continue; if (n > 6) break; sum += n; }"
        "do sum++; while (0); while (n) n -= 4; show(sum); show(n);",
        [13, 0],
    ),
    "switch": (
        "",
        "int n; for (n = 0; n < 3; n++) switch (n) { case 0: show(0); case 1: show(1); break;"
        "default: show(2); }",
        [0, 1, 1, 2],
    ),
    "scopes": ("int n = 1;", "{ int n = 2; show(n); } show(n);", [2, 1]),
    "statics": ("int next() { static int n; return ++n; }", "next(); show(next());", [2]),
    "before ANSI": ("double half(x) double x; { return x / 2; }", "show(half(3.0));", [1.5]),
    "recursion": ("int f(int n) { return n ? n * f(n - 1) : 1; }", "show(f(6));", [720]),
    "pointers": (
        "void put(double *x, int a[]) { *x = a[1] + *(a + 2); }",
        "double x; int a[] = {1, 2, 3}; put(&x, a); show(x); show(sizeof(a) / sizeof(a[0]));",
        [5, 3],
    ),
    "structs": (
        "typedef struct { double x; char s[8]; } P; void set(P *p) { p->x = 2; }",
        'P a = {1, "ab"}, b; b = a; set(&b); strcpy(b.s, "c"); show(a.x + b.x); show(a.s[0]);',
        [3, 97],
    ),
    "strings": (
        "",
        'char s[32]; sprintf(s, "%s_%d_%.1f", "a", 3, 0.25); show(!strcmp(s, "a_3_0.2"));'
        'show(strlen("/* no comment */")); show(atof("-1.5e1x"));',
        [1, 16, -15],
    ),
    "tables": ("int t[2][2] = {{1, 2}, {3}};", "show(t[0][1]); show(t[1][1]);", [2, 0]),
    "macros": ("#define TWICE(x) (2 * (x))", "show(TWICE(1 + 2)); // it's 6", [6]),
    "enums": ("enum { FIRST = 3, SECOND };", "show(SECOND << 1 | 1);", [9]),
    "infinity": ("", "show(1.0 / 0.0 > 1e300); show(log10(0.0) < -1e300);", [1, 1]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_program_gives_what_c_does(name):
    head, body, expected = CASES[name]
    assert shown(body, head) == expected


def test_a_compiler_gives_the_same(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    start = "".join(f"#include <{name}.h>\n" for name in ("stdio", "stdlib", "string", "math"))
    start += 'void show(double x) { printf("%g ", x); }\n'
    for name, (head, body, expected) in CASES.items():
        (tmp_path / "case.c").write_text(f"{start}{head}\nint main() {{\n{body}\nreturn 0; }}")
        subprocess.run(["cc", "-w", "-std=gnu11", "case.c", "-lm"], cwd=tmp_path, check=True)
        printed = subprocess.run([tmp_path / "a.out"], capture_output=True, text=True).stdout
        assert list(map(float, printed.split())) == expected, name


def _joined(left, sign, right):
    """Pair the text of an operation with its value, by Python's own arithmetic."""
    (first, a), (second, b) = left, right
    if sign == "/" and not b:
        return left
    is_whole = isinstance(a, int) and isinstance(b, int)
    results = {"+": a + b, "-": a - b, "*": a * b, "<": int(a < b), "&&": int(bool(a and b))}
    value = (math.trunc(a / b) if is_whole else a / b) if sign == "/" else results[sign]
    return f"({first} {sign} {second})", value


NUMBERS = st.one_of(st.integers(-9, 9), st.integers(-40, 40).map(lambda n: n / 4))
FORMULAS = st.recursive(
    NUMBERS.map(lambda value: (f"({value!r})", value)),
    lambda inner: st.builds(
        _joined, inner, st.sampled_from(["+", "-", "*", "/", "<", "&&"]), inner
    ),
    max_leaves=8,
)


@SEEDED
@given(FORMULAS)
def test_any_formula_has_its_value(formula):
    text, value = formula
    assert shown(f"show({text});") == [pytest.approx(value)]


WORDS = """int double char n x a s P f show if else for while return switch case goto struct sizeof
    0 1 2.5 'c' "s" ( ) [ ] { } ; ; ; , = + - * / % & ! < ++ . -> ? : strcpy sprintf"""


@SEEDED
@given(st.lists(st.sampled_from(WORDS.split()), max_size=12))
def test_any_words_run_or_are_refused_by_their_line(words):
    head = "typedef struct { int n; } P; int f(int n) { return n; }"
    try:
        shown(f"int n, a[2]; double x; char s[4]; {' '.join(words)};", head)
    except InputError as error:
        assert re.match(r"own\.c(, line [2-5])?: ", str(error))


@SEEDED
@given(*[st.floats(0.5, 2)] * 2)
def test_a_number_knows_its_slopes(a, b):
    def formula(x, y):
        return divided(3 - x * y, 2 * x + y) - (-y)

    slopes = slopes_of(formula(Traced(a, {"a": 1}), Traced(b, {"b": 1})))
    steps = {"a": formula(a + 1e-7, b), "b": formula(a, b + 1e-7)}
    expected = {name: (value - formula(a, b)) / 1e-7 for name, value in steps.items()}
    assert slopes == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("head", "body", "said"),
    [
        ("", "show(1);\nlaunch(2);", "line 5: the statement launch is not understood"),
        ("", "show(gzlvl9);", "line 4: gzlvl9, which is not declared"),
        ("", "end: goto end;", "line 4: goto is not understood"),
        ("", "show(1)\nshow(2);", "line 5: is not understood as C"),
        ("", "int a[2]; a[-1] = 1;", "line 4: element -1 lies outside"),
        ("", 'char s[2]; strcpy(s, "long");', "line 4: a text of 4 characters does not fit"),
        ("", "show(1 / 0);", "line 4: an integer is divided by zero"),
        ("", "show(1); /* open", "line 4: this comment is never closed"),
        ("", "while (1);", "line 4: .* limit of 200,000 statements"),
        ("", "for (;;) { char s[1000000]; }", "line 4: .* limit of 200,000 statements"),
        ("int f() { return f(); }", "f();", "line 2: calls of f pass the limit of 32"),
        ("", "double a[99999999];", "line 4: an array may have 1 to 1,048,576"),
        ("", "int a[1000][1000][1000];", "line 4: .* limit of 200,000 statements"),
        ("", f"show({'(' * 3000}1{')' * 3000});", "nested too deeply"),
        ('#include "self.h"', "", "limit of 200 includes, 16 deep"),
        ('#include "huge.h"', "", "limit of 4 MiB or 100,000 lines"),
        ('#include "lost.h"', "", "line 2: the include file lost.h is not found"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_run_is_refused(head, body, said):
    with pytest.raises(InputError, match=said):
        shown(body, head, {"self.h": '#include "self.h"', "huge.h": "int n;\n" * 200_000})


def test_what_is_never_reached_need_not_be_understood():
    assert shown("if (0) launch(gzlvl9); show(1);", "void unused() { goto on; on: ; }") == [1]
