import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hpcrun
from hpcrun.backtest.mean import mean_problem, mean_scenario
from hpcrun.backtest.schema import ROLLING
from hpcrun.backtest.strategies import ROLLING_STRATEGIES, Strategy
from hpcrun.backtest.table import describe_rolling as describe
from hpcrun.backtest.work import solve_for
from hpcrun.cli import rolling as command
from hpcrun.cli.main import main
from hpcrun.cluster.tasks import TaskError
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.methods.settings import Settings
from hpcrun.studies import rolling_plan
from hpcrun.sweep import submission
from tests.backtest.markets import market
from tests.backtest.rivers import CASE, SETTINGS, history, lay_out, rolled, run_here


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out()


def hourly(rolling, name="profit"):
    return dict(zip(rolling["strategy"].values, (rolling[name].values / 24).round(6).tolist(), strict=True))


def test_a_schedule_for_the_mean_price_also_sells_on_the_cheap_day():
    rolling, _ = rolled("2019-03-05", 2, [], "case.fcr=false")
    curves = {name: [0, 2000] for name in ("stochastic", "price_levels", "water_value", "perfect_foresight")}
    assert hourly(rolling) == curves | {"mean_forecast": [-1000, 2000]}
    gains = {"desk": 0, "stochastic_bids": 500 * 24, "foresight": 0}
    assert rolling["gain"].to_series().to_dict() == pytest.approx(gains)
    assert rolling["gain_low"].isnull().all()  # one week shows nothing of the spread between weeks
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in rolling.data_vars.values())
    assert "12,000" in next(line for line in describe(rolling) if "over a fixed schedule" in line)


def test_fcr_adds_its_price_less_the_energy_that_it_displaces():
    rolling, _ = rolled("2019-03-05", 2, ["stochastic", "day_ahead_only"])
    assert hourly(rolling) == {"stochastic": [50 * (25 - 10), 50 * (25 + 20)], "day_ahead_only": [0, 2000]}
    assert rolling["gain"].sel(comparison="fcr") == pytest.approx(500 * 24)


def test_no_water_is_lost_between_days_even_when_the_clock_changes():
    rolling, records = rolled("2019-03-30", 3, ["mean_forecast"], "case.fcr=false")
    one = rolling.sel(strategy="mean_forecast")
    assert one["da_sale"].count("period").values.tolist() == [24, 23, 24]
    at_start = 500 / 0.0036 * (1 + 0.5)
    assert one["stored_energy"].values == pytest.approx(at_start - 100 * np.array([24, 47, 71]))
    assert one["water_used"].values == pytest.approx([2400, 2300, 2400])
    state = records[0, 2]["state"]
    assert state["lower"]["initial_hm3"] == pytest.approx(500 - 30.5 * 0.36)
    assert state["lower"]["arrivals_m3s"] == pytest.approx([100] * 30 + [50])
    assert state["upper"]["prior_discharge_m3s"] == pytest.approx(100)


def test_what_the_water_cannot_back_costs_the_cap():
    prices = history()
    prices["da_price"].loc["2019-03-04T23":"2019-03-05T22"] = 60
    prices["da_price"].loc["2019-03-02T23":"2019-03-04T22"] = 10
    prices["da_price"].loc["2019-03-02T23":"2019-03-03T10"] = 50
    prices["da_price"].loc["2019-03-04T11":"2019-03-04T22"] = 50
    # Each scenario sells for half of the day, which empties the lake. The real day buys both halves.
    station = CASE["units"]["lower"]
    start = {"initial_hm3": {"upper": 12 * 0.36}}
    lay_out(prices, units={"upper": station}, every_scenario=start, fcr=False, deliverable_at_any_price=False)
    day = rolled("2019-03-05", 1, ["stochastic"])[0].squeeze()
    assert (day["undeliverable"], day["profit_undeliverable"]) == pytest.approx((600, -600 * 500))
    assert day["profit_intraday"] == pytest.approx(0, abs=1e-6)
    assert day["profit"] == pytest.approx(1200 * 60 - 600 * 500 - 600 * 30)


def test_later_prices_change_no_earlier_day_and_all_water_has_the_last_days_price():
    overrides = ("case.fcr=false", "case.from_history.future_price=null", "+case.from_history.future_days=3")
    first, _ = rolled("2019-03-05", 2, ["stochastic"], *overrides)
    prices = history()
    prices["da_price"].loc["2019-03-05T23":] = 45
    lay_out(prices)
    second, _ = rolled("2019-03-05", 2, ["stochastic"], *overrides)
    assert first.isel(day=0)[["profit", "storage"]].equals(second.isel(day=0)[["profit", "storage"]])
    assert first["expected_profit"].equals(second["expected_profit"])
    assert first["future_price"].values.tolist() == [[40, 30]] and (first["water_price"] == 30).all()
    assert second["profit"].values[0, 1] == pytest.approx((45 - 30) * second["da_sale"].values[0, 1].sum())


def test_the_first_gain_is_over_the_desk_strategy_that_earns_most(monkeypatch):
    monkeypatch.setitem(ROLLING_STRATEGIES, "price_levels", ROLLING_STRATEGIES["mean_forecast"])
    rolling, _ = rolled("2019-03-05", 1, ["stochastic", "price_levels", "water_value"], "case.fcr=false")
    assert hourly(rolling) == {"stochastic": [0], "price_levels": [-1000], "water_value": [0]}
    assert rolling["gain"].item() == pytest.approx(0)
    assert rolling["comparison_label"].item() == "over a curve at the water value, stochastic bids add"


def test_a_states_water_values_last_the_spell_and_the_look_ahead_is_no_cash():
    curve = "{hm3: [0, 900], eur_per_mwh: [10, 5]}"
    Path("state.yaml").write_text(f"upper: {{water_value: {curve}}}\nlower: {{water_value: 10}}\n")
    rolling, _ = rolled(
        "2019-03-05", 2, ["stochastic"], "case.fcr=false", "state=state.yaml", "+case.look_ahead_hours=6"
    )
    assert hourly(rolling) == {"stochastic": [100 * (20 - 10), 100 * (50 - 10)]}
    assert hourly(rolling, "water_used") == {"stochastic": [100, 100]}


def test_a_generator_that_runs_at_midnight_needs_no_start_on_the_next_day():
    generator = {"curve": {"m3s": [40, 100], "mw": [20, 50]}, "start_cost": 240}
    station = {key: value for key, value in CASE["units"]["lower"].items() if key != "turbine"}
    start = {"initial_hm3": {"upper": 500}, "future_price": 10}
    lay_out(units={"upper": station | {"generators": {"G": generator}}}, every_scenario=start, fcr=False)
    rolling, records = rolled("2019-03-05", 2, ["stochastic"])
    assert hourly(rolling, "profit_starts") == {"stochastic": [-10, 0]}
    assert hourly(rolling) == {"stochastic": [50 * (20 - 10) - 10, 50 * (50 - 10)]}
    assert hourly(rolling, "water_used") == {"stochastic": [50, 50]}
    assert records[0, 0]["state"]["upper"]["running"] == ["G"]


def test_a_history_that_is_replaced_meanwhile_is_refused_and_nothing_is_kept():
    plan, _ = rolling_plan(SETTINGS, "mine", ["2019-03-05"], 1, ["stochastic"])
    lay_out(history() + 1)
    with pytest.raises(TaskError, match=r"h\.nc: was changed"):
        run_here(plan)
    assert not list(Path().glob("out/**/*.json"))


def test_a_gain_from_solves_that_were_cut_short_has_a_warning_beside_it():
    plan, _ = rolling_plan([*SETTINGS, "case.fcr=false"], "mine", ["2019-03-05"], 1, ["stochastic", "mean_forecast"])
    rolling, records = run_here(plan)
    assert "warning" not in " ".join(describe(rolling))
    records[0, 0]["cut_short"] = 1
    lines = describe(plan.summarise(records))
    assert "stochastic bids add" in lines[4] and lines[5].endswith("far from the best, for stochastic bids (days: 1)")


def test_the_mean_scenario_averages_water_values_and_limits():
    curve = {"hm3": [0, 100], "eur_per_mwh": [60, 20]}
    start = {"initial_hm3": {"upper": 5, "lower": 5}, "future_price": 40}
    cut = {"future_eur": 0, "eur_per_hm3": {"lower": 1}}
    scenarios = {
        "a": start | {"probability": 0.25, "water_value": {"upper": curve, "lower": 9}, "look_ahead_price": [0, 80]},
        "b": start | {"probability": 0.75, "max_hm3": {"upper": 600}, "water_cuts": [cut]},
    }
    system = {key: CASE[key] for key in ("name", "periods", "markets", "buses", "units")}
    problem = hpcrun.parse_problem(system | {"look_ahead_hours": 2, "scenarios": scenarios})
    mean = mean_problem(problem).scenarios["mean"]
    assert mean.water_value["upper"].eur_per_mwh == pytest.approx((45, 35))
    assert (*mean.look_ahead_price, mean.max_hm3["upper"]) == pytest.approx((30, 50, 700))
    assert mean.water_cuts == problem.scenarios["b"].water_cuts


def test_a_suspect_day_is_cleared_but_counted_only_if_asked_for():
    prices = history()
    prices["da_price"].loc["2019-03-05T10"] = 9999
    lay_out(prices)
    rolling, _ = rolled("2019-03-05", 2, ["mean_forecast"], "case.fcr=false")
    assert rolling["counted"].values.tolist() == [0, 1] and rolling["profit"].notnull().all()
    assert rolling["mean_profit"] == rolling["profit"][0, 1] and "suspect: 2019-03-05" in describe(rolling)[1]
    asked, _ = rolled("2019-03-05", 1, ["mean_forecast"], "case.fcr=false", "scenarios.include_suspect=true")
    assert asked["counted"].all()


def test_a_new_strategy_is_one_entry_and_its_days_carry_the_warnings_of_their_solves(monkeypatch):
    oil = {"kind": "thermal", "bus": "area", "capacity_mw": 1, "cost": 900}
    changes = {"fcr": False, "units": {**CASE["units"], "oil": oil}}
    monkeypatch.setitem(ROLLING_STRATEGIES, "new", Strategy("new bids", "forecast", case_changes=changes))
    rolling, records = rolled("2019-03-05", 2, ["new"])
    assert hourly(rolling) == {"new": [0, 2000]}
    assert all("the costs of oil lie above" in " ".join(record["warnings"]) for record in records.values())
    assert "new bids: the costs of oil lie above" in rolling.attrs["warnings"]


def test_a_schedule_that_exactly_meets_the_demand_left_gives_up_a_lot_like_any_other_bids():
    schedule = solve_for(ROLLING_STRATEGIES["mean_forecast"], Settings(), hpcrun.parse_problem(market(110, 130)))
    bids = exchange_ready(schedule, Rounding())
    assert (bids.da_price[0, 0, 0], bids.da_volume.sum()) == pytest.approx((0, 69.9))


def test_the_mean_scenario_fills_in_what_a_scenario_leaves_out():
    step = {"price": 10, "volume_mw": 40}
    scenarios = {
        "a": {"probability": 0.25, "capacity_mw": {"own": [20, 60]}, "da_offers": {"b": [step]}},
        "b": {"probability": 0.75, "da_offers": {"b": [step | {"price": [30, 50]}, step | {"price": 90}]}},
    }
    mean = mean_scenario(hpcrun.parse_problem(market(periods=2) | {"scenarios": scenarios}))
    assert mean["capacity_mw"]["own"] == pytest.approx([80, 90])
    first, second = mean["da_offers"]["b"]
    assert (*first["price"], first["volume_mw"], second["volume_mw"]) == pytest.approx((25, 40, 40, 30))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "give the first day"),
        ("date=2019-03-05,2019-03-08", "run into those from 2019-03-08"),
        ("date=2019-04-01 days=3", "does not cover the whole of 2019-04-03"),
        ("date=5/3", "must be one day"),
        ("date=2019-03-05 strategies=stocastic", "did you mean 'stochastic'"),
        ("date=2019-03-05 case.periods=48", "span 48 hours"),
        ("date=2019-03-05 scenarios.count=1,2", "takes one value"),
        ("date=2019-03-05 state=absent.yaml", "no such file"),
        ("date=2019-03-05 gapp=1", "did you mean 'gap'"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, capsys):
    assert main(["rolling", "--config-dir", "mine", *SETTINGS, *words.split()]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_a_submitted_job_has_its_own_copies_of_the_case_and_the_history(monkeypatch):
    scripts = []
    monkeypatch.setattr(
        submission.slurm, "submit", lambda script: scripts.append(script) or submission.slurm.Job("7", None)
    )
    assert main(["submit", "rolling", "--config-dir", "mine", *SETTINGS, "date=2019-03-05,2019-03-12", "days=1"]) == 0
    shutil.rmtree("mine")
    Path("h.nc").unlink()
    words = shlex.split(scripts[0].splitlines()[-1])
    plan, cluster = command._planned(command.parse_arguments(words[words.index("rolling") + 1 :]))
    assert (cluster.kind, len(plan.chains), plan.output) == ("slurm", 2 * 6, Path.cwd() / "out/rolling.nc")


@pytest.mark.slow
def test_it_goes_on_after_a_kill_and_a_broken_chain_costs_only_its_own_days():
    Path("state.yaml").write_text("upper: {initial_hm3: 100}\n")
    settings = [*SETTINGS, "case.fcr=false", "state=state.yaml", "cluster.workers=1"]
    words = ["rolling", "--config-dir=mine", *settings, "date=2019-03-05,2019-03-20", "days=2", "strategies=stochastic"]
    with subprocess.Popen([sys.executable, "-m", "hpcrun", *words], stderr=subprocess.DEVNULL) as driver:
        while not list(Path("out/rolling_work/state").glob("*.done")) and driver.poll() is None:
            time.sleep(0.02)
        driver.send_signal(signal.SIGKILL)
    receipt = next(Path("out/rolling_work/state").glob("*.done"))
    done = Path("out/rolling_work/days", f"{receipt.stem}.json")
    written = done.stat().st_mtime_ns
    assert not Path("out/rolling.nc").exists()

    starts = ["2019-03-05", "2019-03-20"]
    rolling = hpcrun.run_rolling_backtest(settings, starts, 2, strategies="stochastic", config_dir="mine")
    assert hourly(rolling) == {"stochastic": [0, 2000, 2000, 0]} and done.stat().st_mtime_ns == written
    assert rolling["storage"].sel(station="upper", period=24).values[0] == pytest.approx([100, 91.36, 91.36, 91.36])
    xr.testing.assert_identical(ROLLING.load("out/rolling.nc"), rolling)

    # The lake holds a day and a half of its minimum release.
    Path("state.yaml").write_text("upper: {initial_hm3: 1.3}\n")
    settings.append("+case.units.upper.min_release_m3s=10")
    with pytest.warns(UserWarning, match="2019-03-06.*too little water"):
        broken = hpcrun.run_rolling_backtest(settings, starts[0], 3, strategies="stochastic", config_dir="mine")
    assert broken["counted"].values.tolist() == [1, 0, 0]
