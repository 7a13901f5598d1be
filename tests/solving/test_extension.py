import textwrap

import numpy as np
import pytest

import hpcrun
from hpcrun.cli.main import main
from tests.hand_problems import STATION, hand_data
from tests.methods.test_risk import gamble
from tests.random_problems import wide_problem


def lake_data():
    """Water is worth 25 EUR/MWh, and the market takes 80 MW at given prices."""
    data = hand_data(format_version=2, periods=2, own=STATION)
    del data["units"]["gas"]
    data["markets"]["day_ahead"]["bid_segments"] = 2
    day = {"future_price": 25, "initial_hm3": {"own": 3}}
    prices = {"calm": [40, 60], "cold": [50, 90]}
    data["scenarios"] = {
        name: day | {"da_offers": {"town": [{"price": price, "volume_mw": 200}]}} for name, price in prices.items()
    }
    return data


@pytest.fixture
def solve(tmp_path):
    def solved(body, problem=None, **options):
        header = "import pyomo.environ as pyo\n\ndef extend(model, limit=100):\n"
        (tmp_path / "rule.py").write_text(header + textwrap.indent(textwrap.dedent(body).strip(), "    "))
        problem = problem or hpcrun.parse_problem(lake_data())
        result = hpcrun.solve(problem, extension=tmp_path / "rule.py", threads=1, **options)
        assert hpcrun.verify(result).ok
        return result

    return solved


ENERGY_LIMIT = """
    for day in model.scenario.values():
        day.limit = pyo.Constraint(expr=sum(day.output["own", period] for period in model.periods) <= limit)
"""


def test_a_limit_holds_for_the_bids_and_for_the_competitive_ones(solve):
    result = solve(ENERGY_LIMIT, parameters={"limit": 90})
    assert result.profit.values == pytest.approx([10 * 15 + 80 * 35, 10 * 25 + 80 * 65])
    assert result.status == "optimal" and result.profit_bound == pytest.approx(result.expected_profit.item())
    assert result.competitive_output.sum(["unit", "period"]).values == pytest.approx([90, 90])
    assert result.da_bid_volume.sum() == pytest.approx(90)
    assert "day.limit" in result.attrs["extension_text"] and result.attrs["extension_parameters"] == '{"limit": 90}'


@pytest.mark.parametrize(
    ("body", "sold"),
    [
        ('model.scenario["cold"].storage["own", 2].setlb(3 - 0.36)', [[20, 80], [20, 80]]),
        ('model.scenario["calm"].discharge["own", 1].fix(5)', [[5, 80], [80, 80]]),
        ('model.da_offered["own", 2].setub(30)', [[80, 30], [80, 30]]),
        (
            """
            made = sum(day.probability * day.output["own", t] for day in model.scenario.values() for t in (1, 2))
            model.on_average = pyo.Constraint(expr=made <= limit)
            """,
            [[0, 80], [40, 80]],
        ),
        (
            """
            model.dear_hour = pyo.Var(domain=pyo.Binary)
            model.either = pyo.ConstraintList()
            for day in model.scenario.values():
                model.either.add(day.output["own", 1] <= 100 * (1 - model.dear_hour))
                model.either.add(day.output["own", 2] <= 100 * model.dear_hour)
            """,
            [[0, 80], [0, 80]],
        ),
    ],
    ids=["storage", "fixed", "offer", "across scenarios", "binary"],
)
def test_rules_of_every_kind_give_the_sales_worked_out_by_hand(solve, body, sold):
    assert solve(body).da_dispatch.sel(unit="own").values == pytest.approx(np.array(sold), abs=1e-3)


def test_an_objective_is_kept_apart_from_the_profit(solve):
    result = solve(
        """
        wear = sum(day.probability * 20 * day.output["own", t] for day in model.scenario.values() for t in (1, 2))
        model.objective.deactivate()
        model.cost = pyo.Objective(expr=wear - model.expected_profit + 7)
        """
    )
    assert result.profit.values == pytest.approx([80 * 35, 80 * 25 + 80 * 65])
    assert result.objective == pytest.approx(result.expected_profit.item() - 20 * 120 - 7) == result.objective_bound
    assert result.profit_bound.isnull()
    assert result.competitive_output.values.ravel() == pytest.approx([80] * 4)


def test_the_scenarios_profits_can_state_a_cvar_or_a_floor(solve):
    own = solve(
        """
        model.worst = pyo.Var()
        model.below = pyo.Constraint(list(model.scenario), rule=lambda m, name: m.worst <= m.scenario[name].profit)
        model.objective.expr = 0.6 * model.expected_profit + 0.4 * model.worst
        """,
        gamble(),
    )
    built_in = hpcrun.solve(gamble(), risk={"cvar_weight": 0.4, "cvar_share": 0.5}, threads=1)
    assert own.objective == pytest.approx(160) == built_in.objective
    floor = solve('model.scenario["bad"].profit.setlb(-limit)', gamble())
    assert floor.profit.values == pytest.approx([300, -100], abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_rule_holds_beside_rivals_lines_and_reserves(solve, seed):
    problem = wide_problem(seed, periods=2, scenarios=2)
    plain = solve("pass", problem)
    own = plain.strategic == 1
    limit = 0.7 * plain.output.where(own).sum(["unit", "period"]).max().item()
    body = "for day in model.scenario.values(): day.limit = pyo.Constraint(expr=sum(day.output.values()) <= limit)"
    result = solve(body, problem, parameters={"limit": limit})
    for name in ("output", "competitive_output"):
        assert result[name].where(own).sum(["unit", "period"]).max() <= limit + 1e-3


def test_a_start_made_under_other_rules_is_not_trusted(solve):
    tight = solve(ENERGY_LIMIT, parameters={"limit": 90})
    loose = solve(ENERGY_LIMIT, parameters={"limit": 160}, start=tight)
    assert loose.expected_profit == pytest.approx(5600) == loose.profit_bound
    assert solve(ENERGY_LIMIT, parameters={"limit": 90}, start=loose).expected_profit == pytest.approx(4200)


CALM = 'model.scenario["calm"]'


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        (f'{CALM}.output["dam", 1].setub(1)', {}, r"rule.py, line 4: KeyError: .*'dam'"),
        (f"model.c = pyo.Constraint(expr={CALM}.profit ** 2 <= 1)", {}, "rule.py: c is not linear"),
        (f'{CALM}.output["own", 1].setlb(101)', {}, "rule.py: no bids and schedules keep its constraints"),
        (f"{CALM}.profit.bounds = (2, 1)", {}, "contradict each other"),
        ("model.x = pyo.Var()\nmodel.objective.expr += model.x", {}, "objective has no limit"),
        ("model.second = pyo.Objective(expr=model.expected_profit)", {}, "one active objective, not 2"),
        (f"model.s = pyo.SOSConstraint(var={CALM}.output, sos=1)", {}, "s is a SOSConstraint"),
        (f"{CALM}.output.domain = pyo.Integers", {}, "cannot be made whole"),
        ("return model.clone()", {}, "must change the model that it is given"),
        ("pass", {"parameters": {"limt": 1}}, "limt.*limit"),
        ("pass", {"method": "paper"}, "paper does not support `extension`"),
        ("pass", {"ties": "against"}, "ties=against does not support `extension`"),
    ],
)
def test_what_cannot_be_held_is_refused(solve, body, options, message):
    with pytest.raises(hpcrun.InputError, match=message):
        solve(body, **options)


def test_the_solve_command_takes_an_extension_and_risk(solve, tmp_path, capsys):
    solve(ENERGY_LIMIT)
    (tmp_path / "lake.yaml").write_text(hpcrun.parse_problem(lake_data()).model_dump_json(exclude_unset=True))
    words = [f"extension={tmp_path}/rule.py", "parameters.limit=90", "risk.cvar_weight=0.5", "risk.cvar_share=0.5"]
    assert main(["solve", str(tmp_path / "lake.yaml"), "-o", str(tmp_path / "lake.nc"), *words]) == 0
    assert "objective              3,575.00 EUR" in capsys.readouterr().out
