import pytest
from datasets import jcamp
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import read_parameters
from sordor_nmr.consoles.topspin.jcamp import with_value


@given(st.integers(0, 70), st.floats(0, 1e4), st.from_regex(r"[\w. ]{0,30}", fullmatch=True))
def test_one_parameter_changes_and_no_other(tmp_path_factory, index, number, name):
    path = tmp_path_factory.mktemp("set") / "acqu"
    text = jcamp(P=[1.5] * 32, PULPROG="<zg>", SPNAM=["<a b>"] * 64, SPNAM70="<old>", TD=8)
    for key, value in ((f"p{index}", number), ("spnam3", "x"), ("pulprog", name), ("o2", 5.0)):
        text = with_value(text, key, value)
    path.write_text(with_value(text, "spnam70", "new"), encoding="utf-8")
    values = read_parameters(path).values
    assert values["P"].pop(index) == pytest.approx(number) and set(values["P"][:31]) == {1.5}
    assert (values["SPNAM70"], values["TD"], values["O2"]) == ("new", 8, 5)
    assert "<a b> <x> <a b>" in " ".join(text.split()) and f"<{name}>" in text
