"""Small files that would fill the memory, and large ones that are of another kind."""

import gzip

import netCDF4
import pytest

from hpcrun.errors import InputError
from hpcrun.scenarios.api import build_case
from hpcrun.tables import cells
from hpcrun.tables.grid import tables_in
from tests.scenarios.drawing import DAM


@pytest.mark.parametrize("dimension", ["scenario", "run"])
def test_a_netcdf_file_is_measured_before_it_is_loaded(tmp_path, dimension):
    with netCDF4.Dataset(tmp_path / "table.nc", "w") as root:
        root.createDimension(dimension, 50_000_000)
        root.createDimension("period", 24)
        root.createVariable("da_price", "f8", (dimension, "period"), zlib=True)
    with pytest.raises(InputError, match=r"table\.nc: 50,000,000 .* past the limit"):
        build_case(DAM, scenario_table=tmp_path / "table.nc")


def test_records_are_counted_before_they_are_parsed(tmp_path):
    # Left open, so parsing it would give another message.
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(b"[" + b"{}," * 5_000_000, 1))
    with pytest.raises(InputError, match="5,000,001 records is past the limit"):
        tables_in(tmp_path / "a.json.gz", [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: ("," * 999 + "\n") * (cells.MAX_SHEET_CELLS // 1000 + 1), "30,001,000 cells is past the limit"),
        (lambda: "a," * 9999 + "a\n" + "1,2\n" * 4000, "40,010,000 cells is past the limit"),
        (lambda: ("1," * 49_999 + "1\n") * 25, "50,000 columns is past the limit of 16,384"),
        (lambda: "a,b\n1," + "9" * 200_000, "line 2: a cell is past the limit of 131,072 characters"),
    ],
)
def test_a_text_table_past_a_limit(text, message):
    with pytest.raises(InputError, match=message):
        cells.text_table(text(), "a.csv")


def test_a_state_of_countless_stations_gets_one_message(tmp_path):
    levels = {f"s{number}": {"initial_hm3": 1} for number in range(100_000)}
    (tmp_path / "state.csv").write_text("station,initial_hm3\n" + "".join(f"{name},1\n" for name in levels))
    for state in (levels, tmp_path / "state.csv"):
        with pytest.raises(InputError, match=r"names 100,000 stations, such as 's0', but the case has \d+ units$"):
            build_case("case3", state=state)
