"""Every layout, however it was saved, gives back the series that it was written from."""

import csv
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun.errors import InputError
from tests.history.importer.market_files import LAYOUTS, as_csv, as_html, as_xlsx, assert_holds, imported


def one_cell_a_line(sample):
    return as_csv([[line] for line in as_csv(sample.rows).decode().splitlines()], ";", quoting=csv.QUOTE_ALL)


def columns_reversed(sample):
    width = max(map(len, sample.rows))
    return as_csv([(row + [""] * width)[:width][::-1] for row in sample.rows])


def header_in_capitals(sample):
    return as_csv([[str(cell).upper() for cell in row] for row in sample.with_body([])] + sample.body, "\t")


SAVINGS = {
    "csv": lambda sample: as_csv(sample.rows),
    "nordic_excel": lambda sample: as_csv(sample.rows, ";", ",", "\xa0", "cp1252"),
    "german_thousands": lambda sample: as_csv(sample.rows, ";", ",", ".", "utf-8-sig"),
    "english_thousands": lambda sample: as_csv(sample.rows, ",", ".", ",", quoting=csv.QUOTE_ALL),
    "old_mac": lambda sample: as_csv(sample.rows, ";", ",", encoding="mac_roman", lineterminator="\r"),
    "unicode_text": lambda sample: as_csv(sample.rows, "\t", encoding="utf-16"),
    "xlsx": lambda sample: as_xlsx(sample.rows),
    "html": lambda sample: as_html(sample.rows),
    "other_way_round": lambda sample: as_csv(sample.with_body(sample.body[::-1])),
    "twice_in_one_file": lambda sample: as_csv(sample.rows + sample.rows),
    "title_and_sum": lambda sample: as_csv([["My copy"], ["Saved", "2022-05-06"], [], *sample.rows, ["Total", 1, 2]]),
    "one_cell_a_line": one_cell_a_line,
    "columns_reversed": columns_reversed,
    "header_in_capitals": header_in_capitals,
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_the_same_however_it_was_saved(tmp_path, layout, saving):
    sample = LAYOUTS[layout]
    assert_holds(imported(tmp_path, SAVINGS[saving](sample), area=sample.area).history, sample.expected)


def test_a_binary_xls_is_read(tmp_path):
    # The rows of LAYOUTS["nord_pool_reservoir"], saved as an Excel 97 workbook.
    content = Path(__file__).with_name("reservoir.xls").read_bytes()
    assert_holds(imported(tmp_path, content, area="SE").history, LAYOUTS["nord_pool_reservoir"].expected)


@pytest.mark.parametrize("as_cell", [pd.Timestamp, lambda text: pd.Timestamp(text).to_julian_date() - 2415018.5])
def test_dates_may_be_spreadsheet_dates_or_their_serial_numbers(tmp_path, as_cell):
    sample = LAYOUTS["nord_pool_pairs"]
    rows = sample.with_body([[as_cell(time), *prices] for time, *prices in sample.body])
    assert_holds(imported(tmp_path, as_xlsx(rows)).history, sample.expected)


def test_every_repair_is_reported(tmp_path):
    names = ("nord_pool_reservoir", "mimer", "nord_pool_old_price")
    report = "\n".join(imported(tmp_path, *(as_csv(LAYOUTS[name].rows) for name in names), area="SE2").report)
    assert "line 4: '01 - 21' is read as week 1 of 2020" in report
    assert "1 row (line 98) of sums, titles or remarks left out" in report
    report = "\n".join(
        imported(tmp_path, *(as_csv(LAYOUTS[n].rows) for n in ("nord_pool_pairs", "energinet_fcr"))).report
    )
    assert "exactly 0, which means no trade" in report
    assert "24 rows (lines 2, 3, 4, ...) in whole days of 0" in report
    assert "1 h from 2021-10-31 01:00" in report


def test_entsoe_load_is_the_actual_one_and_not_the_forecast(tmp_path):
    header = '"Time (UTC)","Day-ahead Total Load Forecast [MW] - BZN|SE1","Actual Total Load [MW] - BZN|SE1"\n'
    history = imported(tmp_path, header + '"14.01.2021 00:00 - 14.01.2021 01:00","1200","1234"').history
    assert history["load"].to_series().to_dict() == {pd.Timestamp("2021-01-14"): 1234}
    assert list(history.data_vars) == ["load"]


def test_entsoe_second_auctions_are_left_out_and_intraday_prices_keep_their_own_periods(tmp_path):
    hour, quarter = (f"14/01/2025 00:00:00 - 14/01/2025 {end}:00" for end in ("01:00", "00:15"))
    body = [[hour, "BZN|AT", "Sequence 1", 50.0, quarter, 55.0], [quarter, "BZN|AT", "Sequence 2", 70.0, "", ""]]
    history = imported(tmp_path, as_csv(LAYOUTS["entsoe_new"].with_body(body))).history
    assert history["da_price"].values.tolist() == [50] * 4
    assert history["id_price"].fillna(-1).values.tolist() == [55, -1, -1, -1]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 700), st.integers(0, 30), st.text('019-:.,;" \nWT+e', max_size=4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path_factory, layout, at, cut, typed):
    sample = LAYOUTS[layout]
    text = as_csv(sample.with_body(sample.body[:8])).decode()
    try:
        result = imported(tmp_path_factory.mktemp("damaged"), text[:at] + typed + text[at + cut :], area=sample.area)
    except InputError as error:
        assert "file1.xls" in str(error)
    else:
        assert all(series.count() for series in result.history.values())
