import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError, load_sequence
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.model import expressions
from sordor_nmr.support.shipped import shipped_folder

INEPT = (shipped_folder("sequences") / "inept-refocused.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1/(4J)", 2e-3),
        ("1/4J", 2e-3),
        ("0.25/J - 500 µs", 1.5e-3),
        ("2*(1ms+5u)", 2.01e-3),
        (0, 0),
    ],
)
def test_delays(text, seconds):
    sequence = parse_sequence(f"steps = [{{ delay = {text!r} }}]\nparameters.J = 125", "s", {})
    assert sequence.duration_s({}) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('{ rect = 90, phaze = "x" }', "step 2: unknown key 'phaze'; did you mean 'phase'"),
        ('{ rect = 90, phase = "q" }', "step 2, key 'phase'"),
        ("{ delay = 2 }", "step 2, key 'delay': 2 should be a time"),
        ('{ delay = "1/(4K2)" }', "unknown parameter 'K2'"),
        ("{ delay = \"__import__('os').getcwd()\" }", "cannot read"),
        ('{ delay = "-1ms" }', "step 2, key 'delay': -0.001 s is outside 0 s to"),
        ('{ delay = "1ms/0" }', "divides by zero"),
        ('{ loop = 2, steps = [{ ideal = "nan" }] }', "step 2.1, key 'ideal'"),
        ("{ loop = 1.5, steps = [{ ideal = 90 }] }", "whole number"),
        ("{ loop = 999, steps = [{ loop = 999, steps = [{ ideal = 9 }] }] }", "runs more than"),
        ("{ together = [{ ideal = 90 }, { rect = 90 }] }", "one for each channel"),
        ('{ ideal = 90, on = "1H" }', "step 2, key 'on'"),
        ('{ shape = "burp" }', "the key 'flip'"),
        ("{ ideal = 90, delay = 0 }", "exactly one"),
        ("{ ideal = 90", "line 1"),
    ],
)
def test_mistakes_are_named(step, message):
    with pytest.raises(InputError) as error:
        parse_sequence(f"steps = [{{ ideal = 90 }}, {step}]\n", "mine.toml", {})
    assert "mine.toml" in str(error.value) and message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    path = tmp_path / "inept-refocused.toml"
    path.write_bytes(INEPT.replace("10us", "10µs").replace("\n", "\r\n").encode(encoding))
    assert load_sequence(path) == load_sequence("inept-refocused")


def test_settings_reach_what_depends_on_them():
    assert load_sequence("inept-transfer", {"J": "125"}).parameters["tau"].value == 2e-3
    with pytest.raises(InputError, match="settings tau.*should be a time"):
        load_sequence("hahn", {"tau": "2"})


@given(st.text("0123456789.eJms()+-*/ ", max_size=30))
def test_any_arithmetic_is_finite_or_refused(text):
    try:
        node = expressions.parse(text, "here")
        assert (
            abs(expressions.evaluate(node, {"J": expressions.Number(2)}, len, "here").value) < 1e309
        )
    except InputError as error:
        assert str(error).startswith("here")


VALUES = ["nan", "-1", "true", "[]", "{}", '""', "1e999", "[[1]]", "{a=1}", "1979-05-27", '"x"']


@given(st.data())
def test_any_value_in_any_place_is_read_or_refused(data):
    places = [k for k in range(len(INEPT)) if INEPT.startswith("= ", k)]
    head, tail = INEPT[: (k := data.draw(st.sampled_from(places)) + 2)], INEPT[k:]
    end = min(i for i, c in enumerate(tail) if c in ",}\n")
    try:
        assert parse_sequence(head + data.draw(st.sampled_from(VALUES)) + tail[end:], "f", {}).steps
    except InputError as error:
        assert str(error).startswith(("f", "spin"))
