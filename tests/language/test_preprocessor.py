import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.consoles.topspin.library import Library
from sordor_nmr.consoles.topspin.parse.preprocessor import preprocess

SOURCE = """;a title, with an apostrophe's "quote
#include "own.incl"
/* a block
   of comment */
#ifdef LABEL
#if LEVEL > 1
  p3 ;strong
#else
  p4
#endif
#endif
  TWICE(d1)
"""
INCLUDES = {"own.incl": "#define TWICE(x) x \\n x\n  d9"}.get


def words(text, *defines, includes=INCLUDES):
    return [line.code.strip() for line in preprocess(text, "pp", defines, includes).lines]


@pytest.mark.parametrize(
    ("defines", "chosen"), [((), []), (("LABEL",), ["p4"]), (("LABEL", "LEVEL=2"), ["p3"])]
)
def test_switches_macros_and_includes(defines, chosen):
    assert words(SOURCE, *defines) == ["d9", *chosen, "d1", "d1"]


def test_every_line_knows_where_it_was_written():
    code = preprocess(SOURCE, "pp", ["LABEL"], INCLUDES)
    places = [(line.source.file, line.source.line) for line in code.lines]
    assert places == [("own.incl", 2), ("pp", 9), ("pp", 12), ("pp", 12)]
    assert code.switches == ("LABEL", "LEVEL")


def test_a_preprocessed_program_points_at_its_source():
    text = '# 1 "/opt/lists/pp/zg"\n\n  d1\n# 1 "mc_line 7 file C:\\pp\\zg expanding mc"\n a\n b'
    code = preprocess(text, "pulseprogram")
    assert code.preprocessed
    assert [(line.source.file, line.source.line) for line in code.lines] == [
        ("zg", 2),
        ("zg", 7),
        ("zg", 7),
    ]
    assert str(code.lines[0].source) == "zg, line 2 (pulseprogram, line 3)"


def test_the_users_own_include_comes_before_the_stand_in():
    assert "define delay DELTA" in words("#include <Delay.incl>")
    assert words("#include <Delay.incl>", includes=lambda _: "mine") == ["mine"]


def test_an_include_may_name_a_subfolder_but_never_leaves_the_folders(tmp_path):
    files = {"lab/parts/x.incl": "ours", "lab/2D/x.incl": "beside", "other/x.incl": "foreign"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    include = Library(tmp_path / "lab/2D").include
    assert words("#include <lab/parts/x.incl>", includes=include) == ["ours"]
    assert words('#include "../../other/x.incl"', includes=include) == ["beside"]
    assert words(f'#include "{tmp_path}/other/x.incl"', includes=include) == ["beside"]


DOUBLING = "".join(f"#define A{n + 1} {f'A{n} ' * 10}\n" for n in range(12)) + "A12"
SQUARING = "#define F(x) x x x x x x x x\n" + "F(" * 14 + "a" + ")" * 14


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n#include <gone.incl>", "line 2: the include file gone.incl is not found"),
        ("#include <self>", "passes the limit of 200 includes, 16 deep"),
        (DOUBLING, "limit of 100,000 words"),
        (SQUARING, "limit of 100,000 words"),
        ("d1 " * 4000, "line 1: is longer than 10,000 characters"),
        ("d1\n/* open", "line 2: this comment is never closed"),
        ("#error set a switch", "line 1: the program stops with #error set a switch"),
        ("#exec ls", "line 1: #exec is not understood"),
        ("#if 1 << 99999999999\n#endif", "<< is not understood"),
        ("#ifdef A\nd1", "line 1"),
    ],
    ids=range(10),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        words(text, includes={"self": "#include <self>"}.get)


PIECES = "#define #if #ifdef #else #elif #endif #undef #include # ## A B(x) B( ) , 1 0 / ; /* */"


@given(st.lists(st.sampled_from([*PIECES.split(), "\n", "\n", '"', "\\", "defined"]), max_size=25))
@example(["##", "\n", "#if"])
def test_any_text_is_read_or_refused_by_line(pieces):
    try:
        lines = preprocess(text := " ".join(pieces), "pp").lines
    except InputError as error:
        assert str(error).startswith("pp")
    else:
        assert all(1 <= line.source.line <= text.count("\n") + 2 for line in lines)


@pytest.mark.parametrize(("line", "most"), [("\n", 1), ("; c\n", 1), (f";{'c' * 998}\n", 5)])
def test_includes_are_refused_as_soon_as_their_total_is_too_large(line, most):
    opened = []

    def large(name):
        opened.append(name)
        return line * (900_000 // len(line))

    with pytest.raises(InputError, match=f"line {most}: .* limit of 4 MiB or 100,000 lines"):
        words("".join(f"#include <own{n}>\n" for n in range(20)), includes=large)
    assert len(opened) == most
