"""All that a table of bids says is used, or named in a message."""

import io

import pandas as pd
import pytest

import hpcrun
from hpcrun.problem.arrays import to_arrays
from hpcrun.solving.step_table import Step, read_steps
from tests.exchange.test_given import with_fcr

PROBLEM = hpcrun.parse_problem(with_fcr(120))
SECOND = Step("day_ahead", 0, [1], 30, 40)


def steps_of(table):
    notes = []
    return list(read_steps(table, PROBLEM, to_arrays(PROBLEM).markets, notes)), notes


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("Period,price,volume_mw\n2,30,40", SECOND),
        ("Market,Period,Price,Volume\nFCR-N,2,30,40", Step("fcr_n", 0, [2, 3], 30, 40)),
        ("Time,Price (EUR/kWh),Volume (kW)\n01:00,0.03,40000", SECOND),
        ("delivery_start,price,Volume (MWh),Side\n2026-02-03 01:00,30,40,Sell", SECOND),
        ("period,price,price_unit,volume_mw\n2,3,c/kWh,40", SECOND),
    ],
)
def test_what_a_table_says_is_used(text, step, tmp_path):
    (tmp_path / "bids.csv").write_text(text)
    assert steps_of(pd.read_csv(io.StringIO(text))) == steps_of(tmp_path / "bids.csv") == ([step], [])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"currency": "SEK"}, "the price is in SEK"),
        ({"side": "buy"}, "only sales are settled"),
        ({"hour": 2}, "unclear whether the hours count from 0 or from 1"),
        ({"time (UTC)": "01:00"}, "add a column `period`"),
        ({"time": "01:30"}, "'01:30' is not one of the problem's periods"),
        ({"Price": 31}, "both 'price' and 'Price' give price"),
    ],
)
def test_what_cannot_be_used_is_refused(column, message):
    with pytest.raises(hpcrun.InputError, match=message):
        steps_of([{"price": 30, "volume_mw": 40} | column])


def test_the_result_names_the_columns_that_are_not_read():
    result = hpcrun.settle(PROBLEM, [{"price": 30, "volume_mw": 40, "block": 2}], baseline=False)
    assert "bids: column 'block' is not read" in result.attrs["warnings"]


@pytest.mark.parametrize(("row", "meaning"), [(",1,30,40", "day-ahead"), ("fcr_n,,30,40", "every period")])
def test_what_a_blank_cell_is_taken_for_is_named(row, meaning, tmp_path):
    (tmp_path / "bids.csv").write_text(f"market,period,price,volume_mw\nfcr_n,1,20,5\n{row}")
    [note] = steps_of(tmp_path / "bids.csv")[1]
    assert "line 3" in note and note.endswith(f"are read as {meaning}")
