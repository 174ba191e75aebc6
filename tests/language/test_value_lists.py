"""Lists as spreadsheets save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.consoles.topspin.run.lists import read_list
from sordor_nmr.consoles.topspin.run.setup import FileText


def values(text, kind="delay"):
    return read_list(FileText(text, "list"), kind).values


@given(
    st.lists(st.floats(1e-6, 99), min_size=1, max_size=5),
    st.sampled_from(["{:.2E}", "{:.4f}", "{:.3e}m", "{:.5f} ms", '"{:.1E}"']),
    st.sampled_from(["\n", ";\n", ";", "\t", " "]),
)
def test_a_decimal_comma_reads_like_a_point(numbers, form, between):
    text = between.join(map(form.format, numbers))
    assert values(text.replace(".", ",")) == values(text) and len(values(text)) == len(numbers)


def test_commas_may_still_separate():
    assert values("1,2,3\n4, 5\n0.5,0.25") == (1, 2, 3, 4, 5, 0.5, 0.25)
    assert values("1,60E+01\n2,00E+00", "loopcounter") == (16, 2)


@pytest.mark.parametrize(
    ("text", "kind"), [("1,000", "loopcounter"), ("2,4", "loopcounter"), ("-2,500", "frequency")]
)
def test_a_comma_that_could_mean_two_things_is_refused(text, kind):
    with pytest.raises(InputError, match=f"{text}' is ambiguous"):
        values(text, kind)


def test_a_spreadsheet_error_is_no_comment():
    assert values("1 # first\n#2\n3") == (1, 3)
    with pytest.raises(InputError, match="'#DIV/0!' is no value"):
        values("1\n#DIV/0!\n3")


@pytest.mark.parametrize("head", ["hz sfo", "sfo hz", "ppm bf", "bf ppm", "HZ  SFO"])
def test_a_frequency_list_names_unit_and_origin_in_either_order(head):
    found = read_list(FileText(f"{head}\n100\n-50\n", "fq1list"), "frequency")
    assert found.values == (100, -50) and set(found.units.split()) == set(head.lower().split())


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("1\t0.01\n2\t0.25\n3\t1.5\n", "delay"),
        ("0,10m\n1,20m\n2,0.5\n".replace(",", ", "), "delay"),
        ("1. 4\n2. 8\n", "loopcounter"),
        ("0.01 950\n0.25 610\n", "delay"),
        ("200\n1,500.5\n", "frequency"),
        ("200\n-1.500,5\n", "frequency"),
        ("200\n1 500.5\n", "frequency"),
    ],
)
def test_a_table_or_grouped_digits_are_not_read_as_more_values(text, kind):
    with pytest.raises(InputError, match="two columns"):
        values(text, kind)


def test_a_wrapped_list_is_no_table():
    assert len(values("1m 2m 3m\n4m 5m 6m\n7m\n", "delay")) == 7
