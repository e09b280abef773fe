"""Cells as people type them give the clean table's result, or name the cause."""

import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path, fit, make
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_seqfwer._inputs.cells import read_column
from sklearn_seqfwer._inputs.text import dates, numerals

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
NAN = np.nan


def read(cells):
    return read_column(np.array(cells, dtype=object), "Column 'c'")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("-$1,200", -1200),
        ("$-1,200.50", -1200.5),
        ("(1,200)", -1200),
        ("($1,200)", -1200),
        ("$(1,200)", -1200),
        ("\N{MINUS SIGN}1200", -1200),
        ("1200-", -1200),
        ("1'200", 1200),
        ("1\N{NO-BREAK SPACE}200,5 €", 1200.5),
        ("1.200.000", 1_200_000),
        ("1,20,000", 120_000),
        ("12 kg", 12),
        ("12.5kg", 12.5),
        ("80 m²", 80),
        ("4.1 mmol/L", 4.1),
        ("-3 °C", -3),
        ("USD 5", 5),
        ("5 EUR", 5),
        ("45%", 45),
        ("49,5", 49.5),
        ("$1.5M", 1.5e6),
        ("2.5k", 2500),
        ("1,5E+03", 1500),
        (" 7", 7),
        ("\uff11\uff12\uff0e\uff15", 12.5),
    ],
)
def test_numbers_are_parsed_as_people_write_them(cell, value):
    column = read(["3", cell, None, ""])
    assert_array_equal(column.values, [3, value, NAN, NAN])
    assert f"{cell!r} is {value:.12g}" in column.guess


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["985", "7,862"], [985, 7862]),
        (["985 €", "7.862 €"], [985, 7862]),
        (["0.985", "7.862", "5"], [0.985, 7.862, 5]),
        (["9,85", "7,862"], [9.85, 7.862]),
        (["1 year", "2 years", "?"], [1, 2, NAN]),
        (["2,5", 1.234], [2.5, 1.234]),
        ([*"123456789", "-", "-"], [*range(1, 10), NAN, NAN]),
    ],
)
def test_the_column_settles_what_a_cell_leaves_open(cells, values):
    assert_array_equal(read(cells).values, values)


def test_one_remark_does_not_turn_thousands_into_decimals():
    values = np.arange(985, 8000, 299)
    column = read([f"{value:,}" for value in values] + ["1,200 approx"])
    assert_array_equal(column.values[:-1], values)
    assert "'1,200 approx' is 1200" in column.guess


@pytest.mark.parametrize(
    "cells",
    [
        [f"A{i}" for i in range(30)],
        [f"{i}B" for i in range(30)],
        [f"{i:03}" for i in range(300)],
        [f"SKU {i}" for i in range(30)],
        [f"1.{i % 9 + 1}.{i}" for i in range(10, 40)],
        ["1", "2", "3"],
        ["0", "1", "2", "3+"],
        ["1st", "2nd", "3rd"],
        ["<25", "25-29", "30-35"],
        ["AA", "Aa", "aa"],
        ["+", "-"],
        ["EU", "NA", "APAC"],
        ["None", "Brick"],
    ],
    ids=lambda cells: cells[-1],
)
def test_codes_stay_codes(cells):
    column = read(cells * 2)
    assert (sorted(column.labels), column.guess) == (sorted(cells), "")


def test_case_matters_in_a_unit_only_between_milli_and_mega():
    def mixed(*units):
        return read([f"{i} {unit}" for i in range(1, 30) for unit in units])

    assert "mixes the units" in mixed("mW", "MW").guess
    assert_array_equal(mixed("mg", "MG").values, np.arange(1, 30).repeat(2))


def test_what_keeps_a_column_from_being_numbers_is_named():
    mixed = read([f"{i} {unit}" for i in range(1, 30) for unit in ("kg", "lb")])
    assert "mixes the units ['kg', 'lb']" in mixed.guess
    assert "'five' is not a number" in read([*"1234" * 10, "five"]).guess


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%d-%b-%Y"),
        *("%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT", "%m/%d/%Y %I:%M %p", "%d %B %Y"),
        *("%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S%z", "%Y-%m", "%b %Y", "%H:%M"),
    ],
)
def test_dates_agree_with_strptime(form):
    start = datetime.datetime(
        2021, 3, 1, tzinfo=datetime.timezone(datetime.timedelta(hours=2))
    )
    cells = [f"{start + datetime.timedelta(hours=211.3 * i):{form}}" for i in range(60)]
    column = read(cells)
    expected = read([datetime.datetime.strptime(cell, form) for cell in cells]).values
    assert (column.kind, column.guess) == ("times", "")
    assert_allclose(column.values - column.values[0], expected - expected[0])


def test_a_guess_about_dates_shows_a_cell():
    assert "told apart: '03/04/2022' is 4 March 2022" in read(["03/04/2022"]).guess
    assert "'03.04.2022' is 3 April 2022" in read(["03.04.2022"]).guess
    assert "no century: '14-Mar-55' is 14 March 2055" in read(["14-Mar-55"]).guess
    assert "'n/a' is a missing value" in read(["2022-03-14", "n/a"]).guess


def sample():
    rng = np.random.default_rng(0)
    days, money = rng.integers(900, size=300), rng.normal(0, 2000, 300).round()
    frame = pd.DataFrame(
        {
            "day": pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D"),
            "money": money,
            "smoker": rng.choice(["Yes", "No", None], 300),
        }
    )
    y = days / 300 + money / 3000 + (frame["smoker"] == "Yes") + rng.normal(size=300)
    return frame, y.round(1)


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_a_typed_file_gives_the_clean_result(reader):
    frame, y = sample()
    typed = pd.DataFrame(
        {
            "day": frame["day"].dt.strftime("%m/%d/%Y"),
            "money": [
                f"({-v:,.0f})" if v < 0 else f"${v:,.0f}" for v in frame["money"]
            ],
            "smoker": frame["smoker"].fillna("N/A"),
            "y": [f"{v}%".replace(".", ",") for v in y],
        }
    )
    typed.loc[::3, "smoker"] = typed["smoker"].replace({"Yes": "YES ", "No": "no"})
    table = reader(io.BytesIO(typed.to_csv(index=False).encode()))
    selector = fit(table[["day", "money", "smoker"]], table["y"])
    assert_same_path(selector, fit(frame, y))
    assert selector.support_.all()
    subjects = [" ".join(text.split()[:2]) for text in selector.cautions_]
    assert subjects == ["Column 'money'", "Column 'smoker'", "y is"]


def test_spellings_of_a_label_are_one_unless_it_is_a_category():
    X, y = make("logistic")
    typed = np.where(y, np.resize(["Yes", "Yes", "yes. ", "YES"], len(y)), "No")
    selector = fit(X, typed)
    assert_same_path(selector, fit(X, y))
    assert "'YES' is 'Yes'" in selector.cautions_[0]
    kept = fit(X, pd.Categorical(typed))
    assert_same_path(kept, fit(X, np.unique(typed, return_inverse=True)[1]))
    assert not kept.cautions_


def test_y_is_read_as_x_is():
    X, y = make()
    y = np.rint(10 * y)
    for form in ([Decimal(v) for v in y], [f"{v:.0f}" for v in y], pl.Series(y)):
        assert_same_path(fit(X, form), fit(X, y))
    assert_same_path(fit(X, pl.Series(y).cast(pl.Decimal(9, 2))), fit(X, y))
    with pytest.raises(ValueError, match=r"the cell '\?'\) at row 299"):
        fit(X, [f"{v:.0f}" for v in y[1:]] + ["?"])
    with pytest.raises(ValueError, match=r"missing value .* row 4"):
        fit(X, np.ma.masked_array(y, np.arange(300) == 4))
    with pytest.raises(ValueError, match=r"sample_weight .* row 4"):
        fit(X, y, "auto", np.ma.masked_array(np.ones(300), np.arange(300) == 4))


def test_a_test_of_classes_takes_text_for_labels():
    X, y = make()
    codes = np.digitize(y, np.quantile(y, np.arange(1, 13) / 13))
    labels = np.array([*map(str, range(10, 22)), "other"])[codes]
    selector = fit(X, labels, "logistic")
    assert_same_path(selector, fit(X, codes, "logistic"), 1e-4)
    assert not selector.cautions_


PIECES = [
    *"0123456789" * 2,
    *".,'-+()/: eE%$€kT\u0663\xb2\xa0\x00",
    "USD",
    "Mar",
    "2022",
    "pm",
]
CELLS = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text()


@settings(max_examples=10 * settings.default.max_examples)
@given(st.lists(CELLS, min_size=1, max_size=4))
def test_any_text_is_read_the_same_in_any_order(cells):
    column, backwards = read(cells), read(cells[::-1])
    assert_array_equal(column.values, backwards.values[::-1])
    assert not np.isinf(column.values).any()


@pytest.mark.parametrize("piece", ["1", "1,", "1 ", "(", "1/", "1:", " ", "a\u0301"])
def test_long_text_never_reaches_a_pattern(monkeypatch, piece):
    monkeypatch.setattr(numerals, "_CELL", None)
    monkeypatch.setattr(dates, "_WEEKDAY", None)
    assert read(["7" * 99 + piece * 100_000 + "x"]).kind == "labels"
