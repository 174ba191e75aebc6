from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr.model.reading import STATES, Dimension, RowOrder


def test_a_partner_lies_one_step_away_in_its_own_dimension():
    order = RowOrder((Dimension("15N", 4, mode=STATES), Dimension("13C", 3, mode=STATES)))
    assert [order.partner(row, "15N") for row in (1, 2, 7)] == [2, 1, 8]
    assert [order.partner(row, "13C") for row in (1, 6, 9)] == [5, 2, None]
    assert order.count == 12 and order.partner(1, "1H") is None


@given(st.integers(1, 600))
def test_the_samples_are_distinct_rows_that_exist_and_begin_with_the_first(count):
    rows = RowOrder((Dimension("13C", count),)).samples()
    assert rows[0] == 1 and len(set(rows)) == len(rows) and max(rows) <= count
