"""Each publisher's layout of reserve and imbalance prices. All values are made up."""

import json

import numpy as np
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import suspect_days
from hpcrun.history.files import load_history, save_history
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options
from hpcrun.history.reserves import with_whole_markets


def read(folder, text, name="download.csv", onto=None, **options):
    (folder / name).write_text(text, encoding="utf-8")
    return import_history([folder / name], Options(**options), onto)


def values(history):
    return {name: series.values.tolist() for name, series in history.items()}


def service(*rows):
    keys = ("bidding_zone", "reserve_product", "reserve_direction", "price", "volume")
    times = {"start_time_sweden": "2025-06-02T02:00:00", "start_time_utc": "2025-06-02T00:00:00"}
    units = {"price_unit": "EUR-MW", "volume_unit": "MW"}
    records = [{"_id": at, **times, **dict(zip(keys, row, strict=True)), **units} for at, row in enumerate(rows)]
    fields = [{"id": key, "type": "text"} for key in keys]
    return json.dumps({"success": True, "result": {"records": records, "fields": fields, "total": len(rows)}})


MIMER_FCR = (
    "Datum;FCR-N Pris (EUR/MW);Total;SE1 FCRN;FCR-D upp Pris (EUR/MW);Total FCRD upp;SE1 FCRD upp;"
    "FCR-D ned Pris (EUR/MW);Total FCRD ned;SE1 FCRD ned;\n2025-06-02 02:00:00;20,5;200;40;4;500;30;3;520;35;\n"
)
MIMER_MFRR = (
    "Period;Elområde;mFRR Upp Pris (EUR/MW);mFRR Upp Volym (MW);mFRR Ned Pris (EUR/MW);mFRR Ned Volym (MW);"
    "Publiceringstidpunkt;\n2025-06-02 02:00;SN1;7,5;80;21;200;2025-06-01 08:10;\n"
    "2025-06-02 02:00;SN2;9;90;22;300;2025-06-01 08:10;\nSumma;;16,5;170;43;500;;\n"
)
CAPACITY = {"TimeUTC": "2025-06-02T00:00:00", "TimeDK": "2025-06-02T02:00:00", "PriceArea": "SE1"} | {
    f"{direction}{name}": value
    for direction, numbers in (("Up", (99, 80, 7.5, 56)), ("Down", (299, 200, 21, 157)))
    for name, value in zip(("DemandMW", "ProcuredMW", "PriceEUR", "PriceDKK"), numbers, strict=True)
}
ENERGINET_CAPACITY = f"{';'.join(CAPACITY)}\n{';'.join(map(str, CAPACITY.values()))}"
ENERGINET_FCR = (
    "HourUTC;PriceArea;ProductName;AuctionType;PurchasedVolumeLocal;PurchasedVolumeTotal;PriceTotalEUR\n"
    + (
        "".join(
            f"2025-06-02 00:00;{area};FCR-D ned;{row}\n"
            for area in ("DK2", "SE1")
            for row in ("D-1 early;30;400;5,00", "D-1 late;10;100;10,00", "Total;40;500;6,00")
        )
    )
)


def both_ways(family):
    numbers = {"up_price": 7.5, "up_volume": 80, "down_price": 21, "down_volume": 200}
    return {f"{family}_{name}": value for name, value in numbers.items()}


LAYOUTS = {
    "mimer_fcr": (
        MIMER_FCR,
        "download.csv",
        {"fcr_price": 20.5, "fcr_volume": 200, "fcr_d_up_price": 4, "fcr_d_up_volume": 500}
        | {"fcr_d_down_price": 3, "fcr_d_down_volume": 520},
    ),
    "mimer_mfrr": (MIMER_MFRR, "download.csv", both_ways("mfrr")),
    "mimer_afrr": (MIMER_MFRR.replace("mFRR", "aFRR"), "download.csv", both_ways("afrr")),
    "data_service": (
        service(
            ("SE1", "mFRRCapacityMarket", "up", 7.5, 80),
            ("SE1", "mFRRCapacityMarket", "down", 21, 200),
            ("SE2", "mFRRCapacityMarket", "up", 9, 90),
        ),
        "download.json",
        both_ways("mfrr"),
    ),
    "data_service_fcr": (
        service(("SE1", "FCRN", "symmetric", 20.5, 40), ("SE1", "FCRD", "down", 3, 35)),
        "download.json",
        {"fcr_price": 20.5, "fcr_volume": 40, "fcr_d_down_price": 3, "fcr_d_down_volume": 35},
    ),
    "energinet_fcr": (
        ENERGINET_FCR,
        "download.csv",
        {
            f"fcr_d_down_{part}{measure}": value
            for part, numbers in (("", (6, 500)), ("auction_1_", (5, 400)), ("auction_2_", (10, 100)))
            for measure, value in zip(("price", "volume"), numbers, strict=True)
        },
    ),
    "energinet_afrr": (ENERGINET_CAPACITY, "AfrrReservesNordic.csv", both_ways("afrr")),
    "energinet_json": (
        json.dumps({"total": 1, "dataset": "mFRRCapacityMarket", "records": [CAPACITY]}),
        "download.json",
        both_ways("mfrr"),
    ),
    "energinet_imbalance": (
        "TimeUTC;PriceArea;ImbalancePriceEUR;ImbalancePriceDKK;aFRRUpMW;aFRRVWAUpEUR;mFRRMarginalPriceUpEUR\n"
        "2025-06-02 00:00;SE1;-12,5;-93;4;70;80",
        "download.csv",
        {"imbalance_price": -12.5},
    ),
    "statnett": (
        "Time(Local),Hournumber,Area,aFRR Volume Up MW,aFRR Price Up EUR/MW,aFRR Volume Down MW,"
        "aFRR Price Down EUR/MW\n"
        "02.06.2025 02:00:00 +02:00,3,SE1,80,7.5,200,21",
        "download.csv",
        both_ways("afrr"),
    ),
    "esett": (
        "Date/Time CET/CEST;MBA;Imbalance Purchase Price [EUR/MWh];Imbalance Sales Price [EUR/MWh];"
        "Up Regulation Price [EUR/MWh];Imbalance and Spot Price Difference [EUR/MWh]\n"
        "02.06.2025/02:00;SE1;-14;-12,5;30;-42,5",
        "download.csv",
        {"imbalance_price": -12.5},
    ),
    "esett_json": (
        '[{"timestamp": "2025-06-02T02:00:00", "timestampUTC": "2025-06-02T00:00:00Z", "mba": "SE1", '
        '"imblSalesPrice": -12.5, "imblPurchasePrice": -12.5, "imblSpotDifferencePrice": -42.5, "upRegPriceFrrA": 8}]',
        "download.json",
        {"imbalance_price": -12.5},
    ),
    "named_after_a_reserve": (
        "time,Day-ahead price up to 4000\n2025-06-02T00:00Z,31",
        "for_afrr_study.csv",
        {"da_price": 31},
    ),
    "own_names": (
        "time,fcr_n_auction_2_price,mfrr_down_volume\n2025-06-02T00:00Z,8,150",
        "download.csv",
        {"fcr_n_auction_2_price": 8, "mfrr_down_volume": 150},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_publishers_layout_gives_its_products(tmp_path, layout):
    text, name, expected = LAYOUTS[layout]
    history = read(tmp_path, text, name, area="SE1").history
    assert values(history) == {series: [value] for series, value in expected.items()}
    assert str(history["time"].values[0]).startswith("2025-06-02T00:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Period;Elområde;mFRR Upp Pris;mFRR Upp Volym SA (MW)\n2025-06-02 02:00;SN1;90;4", "not a known layout"),
        ("time,mFRR Up Price (EUR/MWh)\n2025-06-02 02:00,90", "not a known layout"),
        (service(("SE1", "mFRREnergyActivation", "up", 90, 4)), "every row is of another product"),
        (ENERGINET_CAPACITY, "nothing says whether this is aFRR or mFRR"),
    ],
    ids=range(4),
)
def test_activated_energy_and_unnamed_products_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_further_product_in_another_currency_needs_a_rate_but_does_not_cost_the_file(tmp_path):
    text = "time,FCR-N Price EUR/MW,FCR-D Price NOK/MW\n2025-06-02T00:00Z,20,55"
    result = read(tmp_path, text)
    assert values(result.history) == {"fcr_price": [20]}
    assert "  column 'FCR-D Price NOK/MW' is not read; --exchange-rate NOK=RATE takes it" in result.report
    assert read(tmp_path, text, per_euro={"NOK": 11}).history["fcr_d_up_price"].item() == 5


def test_a_chosen_column_takes_only_the_rows_of_its_product(tmp_path):
    text = "time,what,eur\n2025-06-02T00:00Z,mFRR up,7\n2025-06-02T00:00Z,mFRR down,21\n2025-06-02T00:00Z,FCR-N,30"
    assert values(read(tmp_path, text, columns={"mfrr_down_price": "eur"}).history) == {"mfrr_down_price": [21]}


def test_mimers_auctions_add_up_to_the_whole_market(tmp_path):
    save_history(read(tmp_path, MIMER_FCR, auction=1).history, tmp_path / "history.nc")
    second = MIMER_FCR.replace("20,5;200", "10,5;50")
    history = read(tmp_path, second, onto=tmp_path / "history.nc", auction=2).history
    assert "fcr_price" not in history
    whole = with_whole_markets(history)
    assert whole["fcr_volume"].item() == 250
    assert whole["fcr_price"].item() == pytest.approx((20.5 * 200 + 10.5 * 50) / 250)


def test_a_zones_part_of_fcr_is_named_as_such(tmp_path):
    report = read(tmp_path, LAYOUTS["data_service_fcr"][0], area="SE1").report
    assert any(line.startswith("note: fcr_volume is only what was bought in SE1") for line in report)


def test_a_spike_in_a_reserve_price_is_no_suspect_but_a_negative_price_is(tmp_path):
    prices = [5] * 20 + [900] + [5] * 26 + [-1]
    rows = [f"2025-06-0{2 + hour // 24} {hour % 24:02}:00,{price}" for hour, price in enumerate(prices)]
    history = read(tmp_path, "\n".join(["time,mfrr_up_price", *rows])).history
    assert list(map(str, suspect_days(history, names=list(history)))) == ["2025-06-03"]


def test_an_end_that_is_an_hour_late_at_the_clock_change_is_cut(tmp_path):
    spans = [("01:00+02:00", "02:00+02:00"), ("02:00+02:00", "03:00+01:00"), ("02:00+01:00", "03:00+01:00")]
    rows = [f"2024-10-27T{start},2024-10-27T{end},{at / 10},{at / 100},10" for at, (start, end) in enumerate(spans)]
    result = read(tmp_path, "\n".join(["time_start,time_end,SEK_per_kWh,EUR_per_kWh,EXR", *rows]))
    assert values(result.history) == {"da_price": [0, 10, 20]}
    assert any("line 3" in line and "at the clock change" in line for line in result.report)


def test_a_history_of_version_2_opens_whole_and_takes_the_products(tmp_path):
    time = np.array(["2025-06-02T00:00"], "datetime64[ns]")
    attrs = {"format": "hpcrun history", "format_version": 2, "synthetic": 0}
    xr.Dataset({"fcr_price": ("time", [20.5])}, {"time": time}, attrs).to_netcdf(tmp_path / "old.nc")
    save_history(read(tmp_path, MIMER_MFRR, onto=tmp_path / "old.nc", area="SE1").history, tmp_path / "new.nc")
    history = load_history(tmp_path / "new.nc")
    assert history.attrs["format_version"] == 3
    assert values(history) == {"fcr_price": [20.5]} | {name: [one] for name, one in both_ways("mfrr").items()}


@pytest.mark.slow
@pytest.mark.parametrize(("area", "mfrr_up"), [("SE1", 20.0), ("SE2", 24.0)])
def test_two_real_years_have_their_published_means(data_dir, area, mfrr_up):
    paths = [path for path in (data_dir / "reserves").iterdir() if area in path.name or "SE" not in path.name]
    history = import_history(sorted(paths), Options(area=area)).history
    year = history.sel(time=slice("2024-12-31T23:00", "2025-12-31T22:45"))
    means = [round(year[f"{stem}_price"].mean().item(), 1) for stem in ("fcr", "fcr_d_up", "fcr_d_down", "mfrr_up")]
    assert means == [26.9, 6.1, 5.9, mfrr_up]
    assert len(history) == 16
    assert [name for name in year if year[name].isnull().any()] == ["imbalance_price"]
