"""The shipped cases against the paper; docs/paper.md tells what is tested here."""

import pkgutil
import re

import numpy as np
import pytest
import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from hpcrun import load_problem, solve
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.position.feasibility import check_feasible
from hpcrun.problem.arrays import to_arrays
from hpcrun.scenarios.study import build_problem
from hpcrun.solving.cautions import problem_cautions
from tests.judge import reference_problem, solve_in_rounds
from tests.scenarios.drawing import CONF, history_of, shipped

NST, TH = 1, 2  # positions among the units


def listed(name, /, **overrides):
    return build_problem(shipped(name, **overrides), {"selection": "listed"}, 2019, None)


def solved(name, /, **overrides):
    result = solve(listed(name, **overrides).problem, method="exact", time_limit=120)
    assert result.status == "optimal"
    return result.isel(scenario=0, strategic_unit=0)


@pytest.mark.parametrize("name", ["case1", "case2"])
@pytest.mark.parametrize("demand", ["low", "medium", "high"])
@pytest.mark.parametrize("fcr", [False, True])
def test_cases_1_and_2_are_the_benchmark_problems(name, demand, fcr):
    built = listed(name, demand=demand, fcr=fcr)
    expected = reference_problem(f"{name}_{demand}{'_fcr' if fcr else ''}")
    assert built.problem.model_dump(exclude={"name"}) == expected.model_dump(exclude={"name"})
    assert built.deterministic


@pytest.mark.parametrize(("total_mw", "price", "profit"), [(49, 0, 0), (51, 15, 15), (151, 15, 1500), (158, 200, 1600)])
def test_case_1_day_ahead_merit_order(total_mw, price, profit):
    result = solved("case1", demand="high", fcr=False, demand_scale=total_mw / 170)
    assert result.da_price.values == pytest.approx(price, abs=1e-4)
    assert result.expected_profit.item() == pytest.approx(profit, rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("fcr_demand_mw", [5, 45, 100])
def test_case_1_fcr_price_is_at_the_cap_for_small_demands_too(fcr_demand_mw):
    assert solved("case1", demand="merit_order", fcr_demand_mw=fcr_demand_mw).fcr_price.item() == pytest.approx(100)


@pytest.mark.parametrize(
    ("scale", "da_prices", "fcr_price"),
    [(0.3, [0, 0, 0], 100), (0.4, [15, 15, 15], 100), (0.6, [200, 15, 15], 30), (1.1, [200, 200, 200], 100)],
)
def test_case_2_prices_as_demand_grows(scale, da_prices, fcr_price):
    result = solved("case2", demand="high", demand_scale=scale, fcr_demand_scale=scale)
    assert result.da_price.values[:, 0] == pytest.approx(da_prices, abs=1e-4)
    assert result.fcr_price.item() == pytest.approx(fcr_price)


@pytest.mark.slow
def test_case_3_behaviours():
    result = solved("case3")
    assert result.da_price.values == pytest.approx(np.tile([48, 195, 195], (3, 1)))
    assert result.fcr_price.values == pytest.approx([50, 100, 26])
    assert result.intraday_buy.values[:2] == pytest.approx([30, 0], abs=0.5)
    assert result.intraday_sell.values[:2] == pytest.approx([0, 15], abs=0.5)
    assert result.da_dispatch.values[NST] == pytest.approx([0, 0, 25], abs=0.5)
    assert result.da_dispatch.values[TH, 1:] == pytest.approx([150, 150], abs=0.5)


@pytest.mark.slow
def test_case_4_behaviours():
    result = solve(listed("case4").problem, time_limit=120).squeeze()
    assert result.status == "optimal"

    def in_hours(hours, value, otherwise=0):
        return pytest.approx(np.where(np.isin(result.period, hours), value, otherwise), abs=1e-3)

    assert result.da_price.sel(bus="b1").values == in_hours([7, 8, 9], 200, 48)
    assert result.da_price.sel(bus="b3").values == in_hours([8], 200, 48)
    assert result.fcr_price.values == in_hours([7, 8, 9], 100, 50)
    assert result.intraday_buy.values == in_hours([3, 4, 5], 5)
    assert result.intraday_sell.values == in_hours([11, 12, 13], 5)


def test_case_5_has_the_paper_s_totals():
    problem = build_problem(shipped("case5"), {}, 2019, None).problem
    units = problem.units.values()
    assert (len(problem.buses), len(problem.lines), problem.periods, len(problem.scenarios)) == (118, 186, 24, 20)
    kinds = [(unit.kind, unit.strategic) for unit in units]
    assert [kinds.count(kind) for kind in (("hydro", True), ("hydro", False), ("thermal", False))] == [1, 14, 4]
    assert sum(bus.demand_mw for bus in problem.buses.values()) == pytest.approx(4242)
    assert sum(unit.capacity_mw for unit in units) == pytest.approx(4377, abs=0.5)


def test_case_5_s_fcr_price_is_dear_and_volatile_at_night_and_cheap_by_day():
    problem = build_problem(shipped("case5"), {"count": 2}, 2019, None).problem
    price = solve_in_rounds(problem, rounds=150).fcr_price
    night = price.sel(period=slice(1, 7))
    day = price.sel(period=slice(10, 19))
    assert night.mean() > 1.25 * day.mean()
    assert night.std() > day.std()
    assert day.max() < problem.markets.fcr.price_cap


@pytest.mark.parametrize("name", ["case1", "case2", "case3", "case4", "case5", "ljungan"])
def test_no_case_of_the_paper_is_warned_of_its_format(name):
    problem = build_problem(shipped(name), {"count": 1}, 2019, None).problem
    assert [text for text in problem_cautions(problem, to_arrays(problem)) if "format" in text] == []


def test_ljungan_has_the_river_s_published_figures():
    case = shipped("ljungan")
    river = list(case["units"])[:6]
    stations = [case["units"][name] for name in river]
    assert [station.get("downstream") for station in stations] == [*river[1:], None]
    assert [station["capacity_mw"] for station in stations] == [20, 73, 60, 18, 8, 100]
    assert [sum(s["max_m3s"] for s in station["turbine"]) for station in stations] == [60, 115, 125, 120, 125, 145]
    mean_flows = np.cumsum([case["from_history"]["mean_inflow_m3s"][name] for name in river])
    assert mean_flows.tolist() == [26, 42, 51, 52, 53, 68]


def test_the_real_rivers_have_their_published_figures(bench_dir):
    water = {"capacity_mw", "turbine", "reservoir", "downstream", "delay_h", "spill_delay_h"}
    sources = {
        "skellefte": load_problem(bench_dir / "real" / "skellefte_day.yaml"),
        "ljungan_se2": build_problem(shipped("ljungan"), {"count": 1}, 2019, None).problem,
    }
    for name, source in sources.items():
        for station, unit in build_problem(shipped(name), {"count": 1}, 2019, None).problem.units.items():
            assert unit.model_dump(include=water) == source.units[station].model_dump(include=water)


@pytest.mark.parametrize("name", ["case4", "case5", "ljungan", "ljungan_se2", "skellefte"])
def test_drawn_cases_give_verified_bids_at_negative_prices_and_in_a_flood(name):
    history = history_of("2020-05-01", "2020-05-03", da_price=lambda local: local.hour - 15, reservoir_level=100)
    problem = build_problem(shipped(name), {"count": 1}, 2020, history).problem
    check_feasible(problem)
    assert solve(problem, method="price_taker").verified == 1


@pytest.mark.parametrize("path", sorted((CONF / "experiment").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_experiment_sweeps_keys_that_exist(path):
    swept = read_yaml(path).data.get("hydra", {}).get("sweeper", {}).get("params", {})
    last = [f"{key}={str(values).split(',')[-1]}" for key, values in swept.items() if "range" not in str(values)]
    with initialize_config_dir(str(CONF), version_base=None):
        config = OmegaConf.to_container(compose("config", [f"experiment={path.stem}", *last]), resolve=True)
    built = build_problem(config["case"], config["scenarios"], config["year"], None)
    assert built.deterministic == (path.stem not in ("case5", "demo", "market_power", "scenario_count"))


@pytest.mark.parametrize("page", ["reference/problem-file.md", "cases.md"])
def test_the_manual_s_example_is_a_valid_case(page, tmp_path):
    (tmp_path / "example.yaml").write_text(example(page, "yaml"), encoding="utf-8")
    built = build_problem(read_yaml(tmp_path / "example.yaml").data, {}, 2019, None)
    assert len(built.problem.scenarios) > 1
    assert not built.warnings


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (CONF.parent / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)[
        1
    ]


def test_the_manual_s_limits_and_water_values_are_valid(tmp_path):
    (state := tmp_path / "state.yaml").write_text(example("water-values.md", "yaml"), encoding="utf-8")
    case = shipped("skellefte") | yaml.safe_load(example("reference/scenarios.md", "yaml"))
    scenario = build_problem(case, {"count": 1}, 2019, None, date="2019-06-01", state=state).problem.scenarios["w1"]
    assert scenario.min_spill_m3s["Kvistforsen"][5:7] == (0, 12)
    assert scenario.water_value["Rebnis"] == 42


def test_the_manual_s_two_states_are_the_same(tmp_path):
    problems = []
    for page, language in [("planning.md", "csv"), ("reference/tables.md", "yaml")]:
        (state := tmp_path / f"state.{language}").write_text(example(page, language), encoding="utf-8")
        problems.append(build_problem(shipped("skellefte"), {"count": 1}, 2019, None, state=state).problem)
    assert problems[0] == problems[1]
    assert problems[0].scenarios["w1"].capacity_mw["Gallejaur"][5:7] == (214, 0)


def test_the_map_of_the_paper_names_functions_that_exist():
    page = (CONF.parent / "docs" / "paper.md").read_text(encoding="utf-8")
    names = re.findall(
        r"`((?:market|methods|plant|position|problem|river|settlement|sampling|history|results)\.[\w.]+)`", page
    )
    assert len(names) > 10
    for name in names:
        assert callable(pkgutil.resolve_name(f"hpcrun.{name}")), name
