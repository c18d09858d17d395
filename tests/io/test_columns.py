from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.io.stata import StataMissingValue

from geord.errors import GeordWarning, InputError, InputTypeError, NotFoundError
from geord.io.columns import column, is_categorical, numeric_column

nan, inf = np.nan, np.inf


def read(values, index=None):
    return numeric_column(pd.DataFrame({"price": values}, index=index), "price")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1.5, nan, inf, -inf], [1.5, nan, inf, -inf]),
        ([True, False], [1, 0]),
        ([True, None, np.False_], [1, nan, 0]),
        (pd.array([True, None], dtype="boolean"), [1, nan]),
        (pd.array([3, None], dtype="Int64"), [3, nan]),
        (pd.array([3, None], dtype="int64[pyarrow]"), [3, nan]),
        (pd.arrays.SparseArray([0.0, 2.0, nan]), [0, 2, nan]),
        (pd.Categorical([30, None, 10]), [30, nan, 10]),
        (pd.Categorical(["30", "10"]), [30, 10]),
        ([Decimal("1.25"), 2, "3.5", pd.NA], [1.25, 2, 3.5, nan]),
        (["$1,200.00", " $950 ", "", "N/A", None], [1200, 950, nan, nan, nan]),
        (["$1,200", "$35,000"], [1200, 35000]),
        (["(1,200.50)", "-$3", "$-4", "($5)", "$(6)", "7-"], [-1200.5, -3, -4, -5, -6, -7]),
        (["1.200,50 €", "3.000"], [1200.5, 3000]),
        (["1,200", "2,5"], [1.2, 2.5]),
        (["1,200", "2.5"], [1200, 2.5]),
        (["1.200", "2.500"], [1.2, 2.5]),
        (["1.200", "2.500.000"], [1200, 2_500_000]),
        (["0,123", "1,200"], [0.123, 1.2]),
        (["1\u202f200,5", "\u22123"], [1200.5, -3]),
        (["CHF 1'200.50", "12,34,567.00"], [1200.5, 1234567]),
        (["1E+5", "+3", ".5", "5.", "-Inf"], [1e5, 3, 0.5, 5, -inf]),
        (["'12", '="7"', "\uff11\uff12"], [12, 7, 12]),
        (["Yes", "no", ""], [1, 0, nan]),
        ([None, None], [nan, nan]),
    ],
)
def test_values(values, expected):
    np.testing.assert_array_equal(read(values), expected)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["12", "about 5"], r"'price' holds 'about 5' in row 'b', which is not a number. Correct"),
        (["12", "-"], "not a number"),
        (["12", "10²"], "not a number"),
        (["12", "0x10"], "not a number"),
        (["12", "1 2"], "not a number"),
        (["12", "1,2,3"], "not a number"),
        (["12", "12k"], "not a number"),
        (["12", "-(3)"], "not a number"),
        (["F", "N"], "not a number"),
        (["12", [1]], "not a number"),
        (["950", "1,200"], r"'1,200' in row 'b', which could mean 1.2 or 1200. .*`decimal`"),
        (["$950", "$1.200"], "could mean 1.2 or 1200"),
        (["1.5", "2,5"], r"'1.5' in row 'a', with decimal commas, as in '2,5' in row 'b'"),
        (["$5", "€5"], "mixes units"),
        (["5%", "5"], "mixes units"),
    ],
)
def test_text_that_cannot_be_trusted(values, message):
    with pytest.raises(InputError, match=message):
        read(values, index=["a", "b"])


def test_a_late_cell_decides_the_decimal_mark_for_the_whole_column():
    assert read(["1.200"] * 2000 + ["3,5"])[0] == 1200


def test_percentages_are_fractions_and_say_so():
    with pytest.warns(GeordWarning, match="12% is 0.12"):
        np.testing.assert_array_equal(read(["50%", "12.5 %"]), [0.5, 0.125])


@pytest.mark.parametrize("values", [pd.to_datetime(["2020-01-01"]), [1j]])
def test_dates_and_complex_numbers_are_refused(values):
    with pytest.raises(InputTypeError, match="not real numbers"):
        read(values)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", " .", "'."]),
    st.sampled_from(["{}", "${}", "{} €"]),
)
def test_formatted_amounts_come_back_exactly(cents, marks, form):
    text = [form.format(f"{c / 100:,.2f}".translate(str.maketrans(",.", marks))) for c in cents]
    assert read(text).tolist() == [c / 100 for c in cents]


def test_the_frame_is_not_shared():
    frame = pd.DataFrame({"price": [1.0, 2.0]})
    numeric_column(frame, "price")[:] = 0
    assert frame["price"].tolist() == [1, 2]


def test_lookup():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=["Sale Price", 7, "a", "a"])
    assert column(frame, 7, role="cluster").tolist() == [2]
    with pytest.raises(NotFoundError, match=r"weights column 'saleprise'.*mean 'Sale Price'\?"):
        column(frame, "saleprise", role="weights")
    with pytest.raises(NotFoundError, match="The columns are 'Sale Price', 7 and 'a'"):
        column(frame, "zzz", role="weights")
    with pytest.raises(InputError, match="2 columns are called 'a'"):
        column(frame, "a", role="outcome")
    with pytest.raises(InputTypeError, match="name of a column, not a Series"):
        column(frame, frame[7], role="outcome")


def test_a_plain_name_is_found_among_columns_of_two_levels():
    frame = pd.DataFrame({("price", "mean"): [1.0]}).assign(age=2.0)
    assert numeric_column(frame, "age").tolist() == [2]
    assert numeric_column(frame, ("price", "mean")).tolist() == [1]


@pytest.mark.parametrize(
    ("cells", "categorical"),
    [
        ([1, pd.NA, 3], False),
        ([Decimal(1), None, Decimal(3)], False),
        ([1, StataMissingValue(102), 3], False),
        ([1, "n/a", "3"], False),
        (["1", None, "3"], True),
    ],
)
def test_numbers_among_objects_stay_numbers(cells, categorical):
    frame = pd.DataFrame({"age": pd.Series(cells, dtype=object)})
    assert is_categorical(frame["age"]) == categorical
    np.testing.assert_array_equal(numeric_column(frame, "age"), [1, np.nan, 3])
