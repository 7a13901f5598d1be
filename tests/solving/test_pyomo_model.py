import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import hpcrun
from hpcrun.solving.pyomo_model import from_pyomo, to_pyomo
from tests.hand_problems import STATION, hand_data, hand_problem
from tests.judge import OPTIMA, path_of, referee_faults, reference_problem
from tests.random_problems import wide_problem

GUIDE = (Path(__file__).parents[2] / "docs/pyomo.md").read_text()


def solved(model, solver="highs"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    return model


def test_the_guides_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)), {})
    assert hpcrun.verify(hpcrun.load_result("limited.nc")).ok


@pytest.mark.parametrize("solver", ["highs", "gurobi_direct"])
def test_it_is_the_papers_model_and_its_objective_is_no_profit(solver):
    model = solved(to_pyomo(reference_problem("case1_medium_fcr")), solver)
    kept, settled = from_pyomo(model), from_pyomo(model, keep_schedule=False)
    assert pyo.value(model.estimated_profit) == pytest.approx(3055, rel=1e-4) == settled.model_objective
    assert kept.expected_profit <= settled.expected_profit <= OPTIMA["case1_medium_fcr"] + 1e-3
    for result in (kept, settled):
        assert result.profit_bound.isnull()
        assert referee_faults(path_of("case1_medium_fcr"), result) == []


def test_with_exact_fcr_it_reaches_the_optimum():
    result = from_pyomo(solved(to_pyomo(reference_problem("envelope_trap"), exact_fcr=True)))
    assert result.expected_profit == pytest.approx(OPTIMA["envelope_trap"], rel=1e-4)


def test_an_added_constraint_holds_in_the_result_of_a_clone_only():
    model = to_pyomo(hand_problem(own=STATION, day={"initial_hm3": {"own": 1}}))
    limited = model.clone()
    limited.keep_water = pyo.Constraint(expr=limited.scenario["day"].storage["own", 1] >= 1 - 0.108)
    assert from_pyomo(solved(limited)).expected_profit == pytest.approx(30 * 40)
    assert from_pyomo(solved(model)).expected_profit == pytest.approx(80 * 40)


@pytest.mark.parametrize("seed", range(4))
def test_components_have_the_labels_and_values_of_the_result(seed):
    model = solved(to_pyomo(wide_problem(seed, periods=2, scenarios=1, segments=1, steps=2, rare_keys=True)))
    result, block = from_pyomo(model).sel(scenario="w0"), model.scenario["w0"]
    assert "settled afresh" not in result.attrs["warnings"]
    names = ["da_price", "da_shortage", "line_flow", "discharge", "spill", "storage", "output", "intraday_sell"]
    names += ["da_dispatch", "fcr_dispatch", "fcr_price", "fcr_shortage", "da_bid_volume", "fcr_bid_volume"]
    if "do not reproduce" in result.attrs["warnings"]:
        names = [name for name in names if not name.endswith("_price")]
    compared = 0
    for name in names:
        for labels, member in (block.component(name) or model.component(name) or {}).items():
            at = dict(zip(result[name].dims, labels if isinstance(labels, tuple) else [labels], strict=True))
            if all(label in result[dim] for dim, label in at.items()):
                assert np.nan_to_num(result[name].sel(at).item()) == pytest.approx(pyo.value(member), abs=1e-5), name
                compared += 1
    assert compared > 20


def test_every_family_gets_labels_and_the_guide_names_only_what_exists():
    models = [to_pyomo(wide_problem(seed, scenarios=1), exact_fcr=seed % 2) for seed in range(30)]
    names = {component.local_name for model in models for component in model.component_objects()}
    rows = [line for line in GUIDE.splitlines() if line.startswith("| `")]
    assert {name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])} - names == set()


def test_a_portfolio_and_a_rival_of_the_same_name_stay_apart():
    data = hand_data(bidding="per_bus")
    data["units"]["town"] = data["units"].pop("gas")
    block = solved(to_pyomo(hpcrun.parse_problem(data))).scenario["day"]
    assert [pyo.value(block.da_dispatch[name, 1]) for name in ("portfolio at town", "town")] == pytest.approx([80, 0])


def test_a_schedule_that_is_no_clearing_is_never_reported():
    model = to_pyomo(hand_problem())
    model.scenario["day"].dispatch_stationarity.deactivate()
    model.scenario["day"].da_price["town", 1].fix(150)
    result = from_pyomo(solved(model))
    assert "settled afresh" in result.attrs["warnings"]
    assert result.expected_profit <= 3200 < result.model_objective
    assert hpcrun.verify(result).ok


def test_a_foreign_or_unsolved_model_is_refused():
    with pytest.raises(hpcrun.InputError, match="to_pyomo has made"):
        from_pyomo(pyo.ConcreteModel())
    with pytest.raises(hpcrun.InputError, match="holds no solution"):
        from_pyomo(to_pyomo(hand_problem()))


def test_an_old_solution_is_refused_after_an_infeasible_solve():
    model = solved(to_pyomo(hand_problem()))
    model.too_much = pyo.Constraint(expr=model.scenario["day"].output["own", 1] >= 90)
    assert not pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(model, load_solutions=False))
    with pytest.raises(hpcrun.InputError, match="break too_much, so they are no solution"):
        from_pyomo(model)
    model.too_much.deactivate()
    model.scenario["day"].output["own", 1].setub(10)
    with pytest.raises(hpcrun.InputError, match=r"break the domain of .*output\[own,1\]"):
        from_pyomo(model)


def test_an_edited_objective_is_the_one_that_is_stored():
    model = to_pyomo(hand_problem())
    assert "objective" not in from_pyomo(solved(model)).attrs["warnings"]
    model.estimated_profit.expr -= 15 * model.scenario["day"].output["own", 1]
    result = from_pyomo(solved(model))
    assert result.model_objective == pytest.approx(80 * (40 - 15))
    assert result.expected_profit == pytest.approx(80 * 40)
    assert "objective was changed" in result.attrs["warnings"]


def test_a_price_that_the_bids_do_not_reproduce_is_not_reported():
    """The producer just meets the demand with bids at 10, so any price up to the gas plant's 40 clears."""
    model = to_pyomo(hand_problem())
    price = model.scenario["day"].da_price["town", 1]
    model.cheap_bid = pyo.Constraint(expr=model.da_bid_price["own", 1, 1] == 10)
    model.whole_demand = pyo.Constraint(expr=model.da_bid_volume["own", 1, 1] == 80)
    model.price_limit = pyo.Constraint(expr=price <= 30)
    with pytest.raises(hpcrun.InputError, match="price_limit holds only at a price that the bids do not reproduce"):
        from_pyomo(solved(model))
    model.price_limit.deactivate()
    model.estimated_profit.expr = -price
    result = from_pyomo(solved(model))
    assert price.value == pytest.approx(10)
    assert result.da_price.item() == pytest.approx(40) == hpcrun.settle(hand_problem(), result).da_price.item()
    assert "do not reproduce" in result.attrs["warnings"]


def test_pyomos_highs_may_use_several_threads():
    model = to_pyomo(hand_problem(own=STATION, day={"initial_hm3": {"own": 1}}))
    for threads in (2, 3):
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"threads": threads}))
        assert from_pyomo(model).expected_profit == pytest.approx(80 * 40)
