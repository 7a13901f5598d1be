"""Areas, overlaps, and adding to a history."""

import pytest

from hpcrun.errors import InputError
from hpcrun.history.files import save_history
from tests.history.importer.market_files import LAYOUTS, PRICE, as_csv, assert_holds, imported

SPOT, PAIRS, OLD, MIMER, FCR = (
    as_csv(LAYOUTS[name].rows)
    for name in ("entsoe_old", "nord_pool_pairs", "nord_pool_old_price", "mimer", "energinet_fcr")
)


def areas(result):
    return {name: series.attrs.get("area") for name, series in result.history.items()}


def stored(folder, *contents, **options):
    save_history(imported(folder, *contents, **options).history, path := folder / "history.nc")
    return path


def test_other_areas_stand_in_only_where_they_hold_and_never_silently(tmp_path):
    result = imported(tmp_path, SPOT, PAIRS, FCR, as_csv(LAYOUTS["nord_pool_reservoir"].rows), area="SE1")
    expected = {"id_price": "SE4", "fcr_price": "DK2", "fcr_d_up_price": "DK2", "reservoir_level": "SE"}
    assert areas(result) == {"da_price": "SE1", "id_da_price": "SE4", **expected}
    for series, area in expected.items():
        assert any(line.startswith(f"note: {series} is that of {area}, not SE1") for line in result.report)


@pytest.mark.parametrize(
    ("contents", "area", "message"),
    [
        ([SPOT], "SE2", "file1.xls, line 1: area SE2 is absent; the file has da_price for SE1"),
        ([PAIRS], "SE2", "file1.xls, line 1: area SE2 is absent"),
        ([OLD, FCR], "NO4", "file2.xls, line 1: area NO4 is absent"),
        (
            [SPOT, as_csv(LAYOUTS["nord_pool_new_load"].rows)],
            "SE1",
            "file2.xls, line 1: area SE1 is absent; the file has load for NO2$",
        ),
        ([OLD], None, "file1.xls, line 3: da_price is given for NO4, SE1, SE2; choose one"),
    ],
    ids=range(5),
)
def test_an_absent_or_unchosen_area_is_refused(tmp_path, contents, area, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, *contents, area=area)


def test_a_series_can_be_given_an_area_of_its_own(tmp_path):
    result = imported(tmp_path, OLD, MIMER, area="SE2", series_areas={"da_price": "NO4", "fcr_volume": "SE2"})
    shared = dict.fromkeys(["fcr_price", "fcr_d_up_price", "fcr_d_up_volume"], "SE+DK2")
    assert areas(result) == {"da_price": "NO4", "fcr_volume": "SE2", **shared}
    assert result.history["fcr_volume"].max() == 60


def test_overlapping_files_that_agree_are_joined(tmp_path):
    sample = LAYOUTS["entsoe_old"]
    result = imported(tmp_path, as_csv(sample.with_body(sample.body[30:])), as_csv(sample.with_body(sample.body[:40])))
    assert_holds(result.history, {"da_price": PRICE})
    assert "note: da_price: 10 values are given more than once, and agree" in result.report


def test_a_conflict_names_both_places_unless_the_later_is_preferred(tmp_path):
    files = ("time (UTC),load\n2024-01-15 00:00,5\n2024-01-15 01:00,6", "time (UTC),load\n2024-01-15 01:00,7")
    with pytest.raises(
        InputError, match=r"file2.xls, line 2.*conflicting.*01:00 UTC is 7 here and 6 in .*1.xls, line 3"
    ):
        imported(tmp_path, *files)
    assert imported(tmp_path, *files, prefer_last=True).history["load"].values.tolist() == [5, 7]


def test_quarters_refine_an_hour_whose_mean_they_have(tmp_path):
    path = stored(tmp_path, "time,da_price,load\n2025-10-01 00:00,2.5,9")
    quarters = "time,da_price\n" + "\n".join(f"2025-10-01 00:{15 * n:02},{n + 1}" for n in range(4))
    history = imported(tmp_path, quarters, onto=path).history
    assert (history["da_price"].values.tolist(), history["load"].values.tolist()) == ([1, 2, 3, 4], [9] * 4)
    with pytest.raises(InputError, match="conflicting overlap"):
        imported(tmp_path, quarters.replace(",4", ",8"), onto=path)


@pytest.mark.parametrize("area", [None, "SE1", "SE4"])
def test_adding_step_by_step_equals_one_import(tmp_path, area):
    together = imported(tmp_path, SPOT, PAIRS, area="SE1").history
    added = imported(tmp_path, PAIRS, area=area, onto=stored(tmp_path, SPOT)).history
    assert added.equals(together)


def test_a_stored_series_keeps_its_area(tmp_path):
    path = stored(tmp_path, SPOT, FCR)
    with pytest.raises(InputError, match="the history's da_price is of SE1, and this is of SE2"):
        imported(tmp_path, OLD, area="SE2", onto=path)
    assert areas(imported(tmp_path, MIMER, onto=path))["fcr_price"] == "SE+DK2"


def test_real_series_are_not_added_to_a_synthetic_history(tmp_path):
    save_history(imported(tmp_path, SPOT).history.assign_attrs(synthetic=1), tmp_path / "made_up.nc")
    with pytest.raises(InputError, match="is synthetic"):
        imported(tmp_path, FCR, onto=tmp_path / "made_up.nc")


def test_an_intraday_price_of_another_area_asks_for_that_areas_day_ahead_price(tmp_path):
    result = imported(tmp_path, as_csv(LAYOUTS["nord_pool_intraday"].rows), onto=stored(tmp_path, SPOT))
    assert any("add the day-ahead price of NO3" in line for line in result.report)
    save_history(result.history, path := tmp_path / "history.nc")
    assert areas(imported(tmp_path, SPOT.replace(b"SE1", b"NO3"), onto=path))["id_da_price"] == "NO3"


@pytest.mark.parametrize("order", ["together", "danish first", "swedish first"])
def test_swedens_own_fcr_price_goes_before_the_danish_one(tmp_path, order):
    danish = "HourUTC,FCR_N_PriceEUR\n2021-01-01 00:00,10\n2021-01-01 01:00,11"
    swedish = "time,fcr_price,fcr_volume\n2021-01-01T01:00Z,12,240\n2021-01-01T02:00Z,13,241"
    files, onto = [swedish, danish] if order == "swedish first" else [danish, swedish], None
    if order != "together":
        save_history(imported(tmp_path, files.pop(0), area="SE2").history, onto := tmp_path / "h.nc")
    result = imported(tmp_path, *files, area="SE2", onto=onto)
    assert result.history["fcr_price"].values.tolist() == [10, 12, 13]
    assert [series.attrs["area"] for series in result.history.values()] == ["SE+DK2"] * 2
    assert any("differ from the area's own, by up to 1" in line for line in result.report)
