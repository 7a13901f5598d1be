from datetime import date
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

from hpcrun.errors import InputError
from hpcrun.history.curves import crossing_prices, curve_days, residual_supply, stored_curves
from hpcrun.history.days import make_horizon
from hpcrun.history.files import load_history, save_history
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options
from tests.history.importer.market_files import ZONE, as_csv, as_xlsx, imported, local_days, wall

DAY = date(2021, 1, 15)
BUY = [(-500.0, 3000.0), (3000.0, 3000.0)]
# 100 MW for each EUR up to 100 EUR.
SELL = [(-500.0, 0.0), (0.0, 0.0), (100.0, 10_000.0), (3000.0, 10_000.0)]


def hour_columns(time, flow, buy, sell, currency):
    facts = {
        "Reference time": f"{wall(time):%d.%m.%Y %H:%M:%S}",
        "Currency for the values": currency,
        "Reference price object ID": "SP1",
        "Volume for accepted blocks buy": 200.0,
        "Volume for accepted blocks sell": 700.0,
        "Volume for net flows": flow,
    }
    rows = [(f"Bid curve chart data ({name})", value) for name, value in facts.items()] + [("Max price", 3000.0)]
    for label, points in (("Buy curve", buy), ("Sell curve", sell)):
        rows.append((label, ""))
        for price, volume in points:
            rows += [("Price value", price), ("Volume value", volume)]
    return rows


def workbook(day=DAY, buy=BUY, sell=SELL, currency="EUR"):
    """Exports grow by 100 MW an hour, so the price is 25 EUR, and then 1 more each hour."""
    hours = [hour_columns(time, -100.0 * hour, buy, sell, currency) for hour, time in enumerate(local_days(day))]
    return [[cell for pair in row for cell in pair] for row in zip_longest(*hours, fillvalue=("", ""))]


@pytest.mark.parametrize(("day", "hours"), [(DAY, 24), (date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_curves_cross_with_blocks_and_flows(tmp_path, day, hours):
    history = imported(tmp_path, as_xlsx(workbook(day)), area="SE2").history
    prices = 25.0 + np.arange(hours)
    assert list(crossing_prices(history).index) == list(local_days(day).tz_localize(None))
    assert crossing_prices(history).to_numpy() == pytest.approx(prices)
    assert history["system_price"].to_numpy() == pytest.approx(prices)
    assert curve_days(history) == [day]
    assert residual_supply(history, day, 0, 0, 0).price[:, 0] == pytest.approx(prices)
    quarters = residual_supply(history, day, 0, 0, 100, horizon=make_horizon(4 * hours, 0.25, ZONE, 2021))
    assert quarters.usual_price == pytest.approx(np.repeat(prices, 4))


def test_steps_by_hand(tmp_path):
    history = imported(tmp_path, as_csv(workbook(), ";", ",")).history
    supply = residual_supply(history, DAY, usual_mw=500, lowest_mw=0, highest_mw=800, max_steps=4)
    assert supply.price[0] == pytest.approx([23, 25, 27, 29])
    assert supply.volume_mw[0] == pytest.approx([200] * 4)
    assert supply.largest_price_error == pytest.approx(1)


@pytest.mark.parametrize("seed", range(12))
def test_the_stated_error_holds_on_any_curve(tmp_path, seed):
    random = np.random.default_rng(seed)
    # Whole prices repeat, and some volumes do: both kinds of jump.
    prices = [-500.0, *np.sort(random.integers(0, 60, 40)).astype(float).tolist(), 3000.0]
    volumes = np.cumsum(random.exponential(200, 42).round(1) * (random.random(42) < 0.8)).tolist()
    history = imported(tmp_path, as_csv(workbook(sell=list(zip(prices, volumes, strict=True))))).history
    highest, count = random.choice([50, 1000, 9000]), random.integers(1, 12)
    usual = random.uniform(0, highest, 24)
    supply = residual_supply(history, DAY, usual, 0, highest, count)
    assert supply.price.shape[1] <= count and supply.volume_mw.min() >= 0 and (np.diff(supply.price) >= 0).all()
    assert supply.volume_mw.sum(axis=1) == pytest.approx(highest)
    for hour in range(24):
        output = np.append(random.uniform(0, highest, 300), usual[hour])
        stepped = supply.price[hour, np.searchsorted(np.cumsum(supply.volume_mw[hour]), highest - output)]
        real = np.interp(2500 + 100 * hour + usual[hour] - output, volumes, prices)
        assert abs(stepped - real).max() <= supply.price_error[hour] + 0.01
        assert stepped[-1] == supply.usual_price[hour]


def test_curves_survive_saving_and_adding(tmp_path):
    path, later = tmp_path / "h.nc", date(2021, 2, 1)
    save_history(imported(tmp_path, as_csv(workbook(later))).history, path)
    save_history(imported(tmp_path, "time,load\n2021-01-01 00:15,5", as_csv(workbook()), onto=path).history, path)
    history = load_history(path)
    assert curve_days(history) == [DAY, later]
    assert residual_supply(history, later, 0, 0, 10).usual_price == pytest.approx(25 + np.arange(24))
    assert curve_days(history.sel(time=slice("2021-02-01 12:00"))) == [DAY]
    with pytest.raises(InputError, match="no aggregated curves for all of 2021-01-16"):
        residual_supply(history, date(2021, 1, 16), 0, 0, 10)
    with pytest.raises(InputError, match="usual output within the range"):
        residual_supply(history, DAY, 20, 0, 10)
    with pytest.raises(InputError, match="conflicting overlap: system_price"):
        imported(tmp_path, as_csv(workbook(currency="SEK")), onto=path, per_euro={"SEK": 10})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (workbook(currency="NOK"), "line 2, column 2: the curves are in NOK"),
        (workbook()[:5] + workbook()[6:], "no row 'Volume for net flows'"),
        (workbook()[:-1], "line 13, column 2: the sell curve needs two or more whole points"),
        (workbook()[:-2], "is the file cut short"),
        (workbook()[:14] + workbook()[15:], "line 15, column 2: prices and volumes must take turns"),
        (workbook(buy=[(-500.0, 1.0), (3000.0, 9.0)]), "line 11, column 2: the buy curve turns back"),
        (workbook(buy=[(-500.0, ""), (3000.0, 9.0)]), "line 10, column 2: the curve lacks a number"),
    ],
)
def test_damaged_workbooks_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, as_csv(rows))


def test_the_real_curves_give_the_published_prices(data_dir):
    history = import_history(list((data_dir / "curves").iterdir()), Options(area="SE2")).history
    readme = (data_dir / "README.md").read_text(encoding="utf-8")
    published = [float(word.rstrip(".")) for word in readme.partition("within 0.006 EUR:")[2].split()[:24]]
    assert crossing_prices(history).index[0] == pd.Timestamp("2017-02-13 23:00")
    assert crossing_prices(history).to_numpy() == pytest.approx(published, abs=0.01)
    supply = residual_supply(history, date(2017, 2, 14), 500, 0, 1000)
    assert supply.largest_price_error < 0.3
    assert supply.price[:, -1] == pytest.approx([c.price_at(500) for c in stored_curves(history).values()], abs=0.3)
