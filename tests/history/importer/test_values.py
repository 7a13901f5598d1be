import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun.errors import InputError
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options
from hpcrun.tables import archives, cells
from hpcrun.tables.numbers import parse_numbers
from tests.history.importer.market_files import LAYOUTS, as_csv, as_xlsx, imported, spelled


def table(name, *cells, minutes=60):
    times = [f"2024-01-15 {n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(len(cells))]
    return "\n".join([f"time (UTC);{name}", *map(";".join, zip(times, cells, strict=True))])


def values(folder, content, **options):
    (series,) = imported(folder, content, **options).history.data_vars.values()
    return series.fillna(-999).values.tolist()


@settings(derandomize=True, deadline=None)
@given(st.integers(-(10**9), 10**9), st.sampled_from([". ", ".,", ".'", ", ", ",."]))
def test_numbers_survive_any_marks(cents, marks):
    assert parse_numbers([spelled(cents / 100, *marks)], marks[0], str)[0] == cents / 100


def test_missing_words_are_never_zero_and_negative_prices_are_real(tmp_path):
    content = table("da_price", "n/e", "-", "", "0", "-3,5", "\u22124", "(2,5)", "N/A")
    assert values(tmp_path, content) == [-999, -999, -999, 0, -3.5, -4, -2.5, -999]
    assert "  column 'da_price': 4 rows (lines 2, 3, 4, ...) without a value" in imported(tmp_path, content).report


def test_a_number_that_reads_both_ways_needs_proof_or_an_option(tmp_path):
    with pytest.raises(InputError, match=r"line 3, column 'load': '1,234' is ambiguous.*--decimal"):
        values(tmp_path, table("load", "900", "1,234"))
    assert values(tmp_path, table("load", "900", "1,234"), decimal=".") == [900, 1234]
    assert values(tmp_path, table("load", "0,5", "1,234")) == [0.5, 1.234]
    assert values(tmp_path, as_xlsx([["time", "load"], ["2024-01-15 00:00", 1.234]])) == [1.234]


@pytest.mark.parametrize("currency", ["SEK", "NOK", "DKK"])
def test_crowns_need_an_exchange_rate(tmp_path, currency):
    for content in (
        table(f"SpotPrice{currency}", "80"),
        table("Day-ahead Price [EUR/MWh];Currency", f"80;{currency}"),
        table("Day-ahead Price [Currency/MWh]", f"80 {currency}"),
        f"Elspot Prices in {currency}/MWh\n;Hours;SE2\n15-01-2024;00 - 01;80",
    ):
        with pytest.raises(InputError, match=rf"file1.xls, line \d, column .*in {currency} and no exchange rate"):
            values(tmp_path, content)
        assert values(tmp_path, content, per_euro={currency: 10}) == [8]


def test_prices_given_only_in_crowns_are_reported_or_converted(tmp_path):
    content = table("FCR-N Price NOK/MW;FCR-N Price EUR/MW", "50;", "70;7")
    assert any("line 2) with a price in NOK only" in line for line in imported(tmp_path, content).report)
    assert values(tmp_path, content, per_euro={"NOK": 10}) == [5, 7]


@pytest.mark.parametrize(
    ("name", "minutes", "expected"),
    [
        ("Spot price (öre/kWh)", 60, 2),
        ("Spot price EUR/kWh", 60, 2000),
        ("Consumption (MWh)", 15, 8),
        ("Load (GW)", 15, 2000),
        ("Reservoir (TWh)", 60, 2000),
    ],
)
def test_units_are_converted(tmp_path, name, minutes, expected):
    assert values(tmp_path, table(name, "2", "2", minutes=minutes), per_euro={"SEK": 10}) == [expected] * 2


def test_a_plain_table_is_read_through_a_mapping_by_name_or_number(tmp_path):
    content = "when,zone,Q,Q,filling %\n2024-01-15 00:00,a,1,2,60\n2024-01-15 00:00,b,3,4,70"
    columns = {"time": "When", "area": "zone", "inflow": "4", "reservoir_level": "filling %"}
    history = imported(tmp_path, content, columns=columns, area="B").history
    assert (history["inflow"].item(), history["reservoir_level"].item()) == (4, 70)
    assert history["reservoir_level"].attrs["units"] == "%"
    assert values(tmp_path, "2024-01-15 00:00,5\n2024-01-15 01:00,6", columns={"load": "2"}) == [5, 6]
    with pytest.raises(InputError, match="line 1: 2 columns are named 'Q'"):
        imported(tmp_path, content, columns={"inflow": "Q"})
    with pytest.raises(InputError, match="line 1: no column 'flow'; the columns are 'when', 'zone'"):
        imported(tmp_path, content, columns={"inflow": "flow"})


def test_suspect_values_are_reported_and_kept(tmp_path):
    loads = ["100", "101", "900", "102", "103", "0", "104", "-5", "105", "106", "107"]
    result = imported(tmp_path, table("load", *loads))
    assert result.history["load"].values.tolist() == list(map(float, loads))
    suspects = "\n".join(line for line in result.report if "suspect" in line)
    for text in ("(line 4): over 50% off", "(line 7): exactly 0", "(line 9): outside the possible range"):
        assert text in suspects


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (b"%PDF-1.4\x00\x01\x02" * 9, "not a CSV, xls, xlsx or HTML table"),
        (as_xlsx([["a"]])[:900], "a damaged workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)) * 9, "a damaged workbook"),
        ("time,da_price\n", "line 1: there are no rows below the header"),
        ("time,wind\n2024-01-15,3", "line 1: not a known layout.*--column"),
        ("Consumption prognosis in MWh\n;Hours;SE2\n15-01-2024;00 - 01;80", "line 2: not a known layout"),
        (table("da_price", "1", "about 2"), "line 3, column 'da_price': 'about 2' is not a number"),
        (table("da_price", "1e999"), "is not a number"),
        (table("da_price", "-", "n/e"), "line 1: every value in the file is missing"),
        (table("inflow (GWh)", "1"), "is energy, where m3/s is needed"),
        ("time,da_price\n2024-01-15,16,39", "line 2: the row has more fields than the 2 of the header"),
        ('time,da_price\n2024-01-15,"1\n2024-01-16,2\n2024-01-17,3\n', "line 2: a quote is never closed"),
        (as_csv([*LAYOUTS["nord_pool_old_price"].rows, ["Elspot Prices in SEK/MWh"]]), "a table in SEK starts here"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file1.xls.*{message}"):
        imported(tmp_path, content)


def test_files_past_the_limits_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    path = tmp_path / "large"
    with path.open("wb") as file:
        file.truncate(archives.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 100 MB"):
        import_history([path], Options())
    with pytest.raises(InputError, match="past the limit of 2,000,000"):
        imported(tmp_path, "\n" * (cells.MAX_ROWS + 1))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD9000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="reaches to cell XFD9000"):
        import_history([path], Options())
    monkeypatch.setattr(cells, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * (10**6 + 1))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        import_history([path], Options())
