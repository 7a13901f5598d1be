"""From a history, through a kept fit, to the scenarios of a date."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hpcrun
from hpcrun import InputError
from hpcrun.forecast.drivers import read_drivers
from hpcrun.forecast.fit import fitted
from hpcrun.forecast.settings import ForecastSettings, pinned
from hpcrun.scenarios.reserve_settings import read_choice
from hpcrun.scenarios.study import forecast_fits
from tests.backtest.rivers import CASE
from tests.forecast.support import DATE, made_up, prices, scenarios


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    fitted(fit_of(made_up(), scenarios(folder)))
    return folder


def fit_of(history, drawing, day=DATE, **given):
    [fit] = forecast_fits(CASE, drawing, history, [day], **given)
    return fit


def build(folder, history=None, day=DATE, count=4, **given):
    history = made_up() if history is None else history
    return hpcrun.build_case(CASE, history, date=day, scenarios=scenarios(folder, count), **given)


def changed(history, start, end=None, factor=3.0):
    history = history.copy(deep=True)
    for series in history.values():
        series.loc[start:end] *= factor
    return history


@pytest.mark.slow
def test_nothing_from_the_date_on_is_used_but_its_eve_is(folder):
    built = build(folder)
    assert build(folder, changed(made_up(), "2019-03-19T23")).problem == built.problem
    assert build(folder, made_up().sel(time=slice("2019-03-19T22"))).problem == built.problem
    assert prices(build(folder, changed(made_up(), "2019-03-19T22"))).tolist() != prices(built).tolist()
    assert len(list(folder.iterdir())) == 1


def test_a_fit_is_shared_until_something_that_decides_it_changes(tmp_path):
    fit = fit_of(made_up(), scenarios(tmp_path))
    assert (fit.day, fit.dates[-1]) == (date(2019, 3, 11), date(2019, 3, 10))
    same = [
        fit_of(made_up(), scenarios(tmp_path / "other", count=9) | {"seed": 5}, "2019-03-24"),
        fit_of(changed(made_up(), "2019-03-10T23"), scenarios(tmp_path), "2019-03-11"),
    ]
    others = [
        fit_of(changed(made_up(), "2019-03-10T22", factor=1.01), scenarios(tmp_path)),
        fit_of(made_up(), scenarios(tmp_path, draws=13)),
        fit_of(made_up(), scenarios(tmp_path), "2019-03-25"),
        fit_of(made_up().drop_vars("fcr_price"), scenarios(tmp_path)),
    ]
    assert {one.key for one in same} == {fit.key} and len({fit.key, *(one.key for one in others)}) == 5


@pytest.mark.slow
def test_a_fit_that_has_not_converged_says_so(folder):
    built = build(folder)
    assert (
        "fit of 2019-03-11 has NOT CONVERGED" in built.warnings[0]
        and "raise scenarios.forecast.draws" in built.warnings[0]
    )
    assert built.attrs["data_source"] == "forecast" and built.attrs["forecast"].startswith("da_price, fcr_price")
    result = hpcrun.solve(built.problem, method="price_taker").assign_attrs(built.attrs)
    with pytest.raises(InputError, match="NOT CONVERGED"):
        hpcrun.export_bids(result, strict=True)


@pytest.mark.slow
def test_whole_days_move_together_within_the_markets_limits(folder):
    built = build(folder, count=60, overrides={"markets.day_ahead.price_cap": 35})
    power = prices(built)
    reserve = np.array([one.fcr_offers[0].price for one in built.problem.scenarios.values()])
    assert np.corrcoef(power[:, 3], power[:, 21])[0, 1] > 0.6
    assert np.corrcoef(power.mean(axis=1), reserve.mean(axis=1))[0, 1] > 0.6
    assert power.max() == 35 and power.min() < 0 <= reserve.min()
    assert not any("held within" in warning for warning in built.warnings)


@pytest.mark.slow
def test_quarter_hours_get_the_shape_of_the_latest_days(folder):
    quarters = made_up().resample(time="15min").ffill()
    quarters["da_price"] += np.resize([-3, -1, 1, 3], quarters.sizes["time"])
    drawing = scenarios(folder)
    fit = fit_of(quarters, drawing)
    fit.path.write_bytes(fit_of(made_up(), drawing).path.read_bytes())  # the same hours, but for rounding
    built = build(folder, quarters, overrides={"periods": 96, "period_hours": 0.25})
    assert np.diff(prices(built).reshape(4, 24, 4)) == pytest.approx(2, abs=0.011)


@pytest.mark.slow
def test_a_history_that_ends_early_is_warned_of_or_refused(folder):
    assert (
        "lacks da_price, fcr_price of 2019-03-19"
        in build(folder, made_up().sel(time=slice("2019-03-18T22"))).warnings[0]
    )
    with pytest.raises(InputError, match="no da_price and no fcr_price in the 7 days before"):
        build(folder, made_up().sel(time=slice("2019-03-11T22")))


def test_every_traded_product_is_a_series_of_the_fit(tmp_path):
    history = made_up().assign(
        mfrr_up_price=lambda own: own["fcr_price"] / 2, afrr_up_price=lambda own: own["fcr_price"]
    )
    reserves = read_choice("reserves", "sweden")[0].data | {"use": ["fcr_n", "mfrr_up"]}
    assert list(fit_of(history, scenarios(tmp_path), reserves=reserves).record.prices) == [
        "da_price",
        "fcr_price",
        "mfrr_up_price",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"date": None}, "needs the date"),
        ({"date": "2019-01-20"}, "needs 28 whole days before that, but has 12"),
        ({"overrides": {"real_prices": None}}, "has no `real_prices`"),
        ({"overrides": {"periods": 48}}, "a forecast is of one day"),
        ({"weekday": "monday"}, "scenarios.weekday: chooses among past days"),
        ({"forecast": {"model": "arima"}}, "scenarios.forecast.model: must be FILE.py"),
        ({"forecast": {"model": "absent.py"}}, "scenarios.forecast.model: absent.py: no such file"),
        ({"forecast": {"drivers_file": "absent.csv"}}, "drivers_file: no such file"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(tmp_path, changes, message):
    drawing = scenarios(tmp_path, **changes.get("forecast", {})) | {"weekday": changes.get("weekday", "all")}
    with pytest.raises(InputError, match=message):
        hpcrun.build_case(
            CASE, made_up(), date=changes.get("date", DATE), scenarios=drawing, overrides=changes.get("overrides")
        )
    assert not list(tmp_path.iterdir())


def test_an_own_model_counts_by_its_code(tmp_path):
    model = tmp_path / "own.py"
    model.write_text("def build(days): ...")
    before = pinned(scenarios(tmp_path, model="own.py"), [tmp_path])
    key = fit_of(made_up(), before).key
    model.write_text("def build(days): return None")
    with pytest.raises(InputError, match="was changed while"):
        fit_of(made_up(), before)
    assert fit_of(made_up(), pinned(scenarios(tmp_path, model="own.py"), [tmp_path])).key != key


def test_drivers_are_read_on_the_local_clock_and_in_euros_a_megawatt_hour(tmp_path):
    times = ["2019-10-27 01:00", "2019-10-27 02:00", "2019-10-27 02:00", "2019-10-27 04:00"]
    table = pd.DataFrame({"time": times, "da_price (EUR/kWh)": [0.01, 0.02, 0.03, 0.05], "wind": [1, 2, 3, 5]})
    table.to_csv(tmp_path / "d.csv", index=False)
    drivers = read_drivers(tmp_path / "d.csv", "Europe/Stockholm")
    assert drivers["time"][0] == np.datetime64("2019-10-26T23")
    assert drivers["da_price"].values == pytest.approx([10, 20, 30, np.nan, 50], nan_ok=True)
    assert drivers["wind"].values == pytest.approx(drivers["da_price"].values / 10, nan_ok=True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2019-03-01 00:00,1\n2019-03-01 00:00,2", "line 3, time: this time is given twice"),
        ("2019-03-01 00:00,1\n2019-03-01 01:00,calm", "line 3, wind"),
        ("2019-03-31 01:00,1\n2019-03-31 02:00,2", "the clock skips this time"),
        ("2019-03-01 00:00,1\n2019-03-01 00:10,2", "must be the start of an hour"),
        ("2019-03-01 00:00,1\nsoon,2", "'soon' is not a date and time"),
    ],
)
def test_a_bad_row_of_drivers_is_named(tmp_path, rows, message):
    (tmp_path / "d.csv").write_text(f"time,wind\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_drivers(tmp_path / "d.csv", "Europe/Stockholm")


def test_many_series_get_longer_chains_unless_their_length_is_given():
    by_default = ForecastSettings.model_validate({"draws": None})
    assert [by_default.for_series(count).draws for count in (2, 8)] == [750, 1200]
    assert ForecastSettings(draws=750).for_series(8).draws == 750
