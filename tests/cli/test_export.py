import csv
from datetime import date

import openpyxl
import pytest

from hpcrun import save_result
from hpcrun.cli.main import main
from hpcrun.exchange.export import deliveries
from tests.backtest.markets import market, result_with


def exported(tmp_path, result, *options):
    save_result(result, tmp_path / "r.nc")
    assert main(["export", str(tmp_path / "r.nc"), *options]) == 0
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
