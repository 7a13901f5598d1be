import csv
from datetime import date

import openpyxl
import pytest

from hpcrun import parse_problem, save_result
from hpcrun.cli.main import main
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.delivery import deliveries, in_blocks
from tests.backtest.markets import market, result_with


def exported(tmp_path, result, *options):
    save_result(result, tmp_path / "r.nc")
    assert main(["export", str(tmp_path / "r.nc"), "--no-check", *options]) == 0
    with (tmp_path / "r_bids.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file)), openpyxl.load_workbook(tmp_path / "r_bids.xlsx").active


def test_both_formats_hold_the_ready_curves_by_delivery_period(tmp_path):
    result = result_with(market(120, periods=2, period_hours=0.25), [(5, 20.04), (40, 80 - 0.04)])
    rows, sheet = exported(tmp_path, result.assign_attrs(data_source="synthetic"))
    columns = ("delivery_start", "delivery_end", "step", "price", "volume_mw", "cumulative_mw", "data_source")
    assert [[row[name] for name in columns] for row in rows[2:]] == [
        ["00:15", "00:30", "1", "5.0", "20.0", "20.0", "synthetic"],
        ["00:15", "00:30", "2", "39.99", "80.0", "100.0", "synthetic"],
    ]
    header, *cells = sheet.values
    assert (list(header), len(cells)) == (list(rows[0]), 4)
    assert cells[3][header.index("price")] == 39.99


@pytest.mark.parametrize(
    ("name", "in_csv"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;-2", "a;'-2"),
        ("Järnväg, övre", "Järnväg, övre"),
        ("#N/A", "#N/A"),
    ],
)
def test_user_text_stays_text(tmp_path, name, in_csv):
    rows, sheet = exported(tmp_path, result_with(market(120, own=name), [(5, 20)]))
    assert rows[0]["unit"] == in_csv
    assert (sheet["B2"].value, sheet["B2"].data_type) == (name, "s")


@pytest.mark.parametrize(
    ("periods", "hours", "day", "positions"),
    [
        (24, 1, date(2025, 6, 1), [*range(24)]),
        (24, 1, date(2025, 3, 30), [0, 1, *range(3, 24)]),
        (24, 1, date(2025, 10, 26), [0, 1, 2, *range(2, 24)]),
        (96, 0.25, date(2025, 10, 26), [*range(12), *range(8, 96)]),
        (6, 4, date(2025, 3, 30), [*range(6)]),
        (25, 1, date(2025, 10, 26), [*range(25)]),
    ],
)
def test_deliveries_cover_the_day_even_when_the_clock_changes(periods, hours, day, positions):
    found, starts, ends = zip(*deliveries(periods, hours, day, "Europe/Stockholm"), strict=True)
    assert list(found) == positions
    assert starts[1:] == ends[:-1]
    assert starts[0].startswith(f"{day}T00:00+0") and "T00:00+0" in ends[-1]


def test_bad_input_is_refused(tmp_path, capsys):
    save_result(result_with(market(120), []).assign(status="no_solution"), tmp_path / "r.nc")
    for arguments, message in (
        ([tmp_path / "r.nc"], "holds no bids"),
        ([tmp_path / "r.nc", "-o", tmp_path / "r.nc"], "a .csv or .xlsx file"),
        ([tmp_path], "not the output_dir of a sweep"),
    ):
        assert main(["export", *map(str, arguments)]) == 2
        assert message in capsys.readouterr().err


def test_hourly_fcr_blocks_follow_the_clock_in_a_market_of_quarters():
    fcr = {"price_floor": 0, "price_cap": 100, "bid_segments": 1, "period_hours": 1}
    data = market(120, periods=96, period_hours=0.25)
    data["markets"]["fcr"] = fcr
    slots = deliveries(96, 0.25, date(2025, 10, 26), "Europe/Stockholm")
    blocks = in_blocks(slots, to_arrays(parse_problem(data)).fcr)
    assert [period // 4 for period, _, _ in blocks] == [0, 1, 2, *range(2, 24)]
    assert blocks[2][1:] == ("2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00")


def test_orders_of_a_portfolio_carry_the_date_that_was_bid_for(tmp_path, capsys):
    result = result_with(market(120, bidding="per_bus"), [(5, 20)]).assign_attrs(date="2019-02-01")
    rows, _ = exported(tmp_path, result)
    assert [rows[0][name] for name in ("unit", "bus", "delivery_start")] == ["b", "b", "2019-02-01T00:00+01:00"]
    assert main(["export", str(tmp_path / "r.nc"), "form=nordpool"]) == 0
    assert (tmp_path / "r_orders.csv").read_text().splitlines()[::3] == [
        "area,period,delivery_start,delivery_end,point,price,volume_mw,data_source",
        "b,1,2019-02-01T00:00+01:00,2019-02-01T01:00+01:00,3,5.01,-20.0,problem file",
    ]
    assert main(["export", str(tmp_path / "r.nc"), "date=2019-02-02"]) == 2
    assert "its bids are for 2019-02-01" in capsys.readouterr().err
