"""What a reader must be told before trusting a result, however well it is verified."""

from collections.abc import Iterator

import numpy as np

from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE
from hpcrun.position.outcome import Solution, unbacked_reserve
from hpcrun.problem.products import DAY_AHEAD, market_label
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import counted_yields, future_yield, river_from
from hpcrun.problem.system import System
from hpcrun.results.gap import is_meaningless
from hpcrun.solving.plant_cautions import generator_cautions, river_cautions, schedule_cautions
from hpcrun.text import listed

# Shortage sets the price to the cap, so more than this share of the demand colours the whole answer.
_MUCH_UNMET = 0.01
_LITTLE_RESERVE = 0.1  # MW h


def problem_cautions(problem: Problem, system: System) -> list[str]:
    return [
        *_papers_water_rule(problem, system),
        *_ignored_limits(problem),
        *_beyond_the_caps(system),
        *_suspect_days(problem),
        *river_cautions(problem),
        *generator_cautions(problem, system),
    ]


def _papers_water_rule(problem: Problem, system: System) -> Iterator[str]:
    """Names the station whose output the rule makes dearest, among the producer's if it hits any of them."""
    if problem.values_water_by_owner or problem.water_accounting is not None:
        return
    counted = {own: dict(zip(problem.stations, counted_yields(problem, own), strict=True)) for own in (True, False)}
    charged = []
    for name in problem.stations:
        unit, *below = (problem.units[station] for station in river_from(problem, name))
        if below and below[0].strategic != unit.strategic and (own_yield := future_yield(problem, name)) > 0:
            charged.append((unit.strategic, counted[unit.strategic][name] / own_yield, name))
    if charged:
        _, factor, name = max(charged)
        future_price = system.probability @ [scenario.future_price for scenario in problem.scenarios.values()]
        yield (
            f"a river changes owner below {name}, and format 1 values water by the paper's rule, which counts the "
            f"other owner's stations too: its output costs {factor * future_price:,.0f} EUR/MWh where the future "
            f"price is {future_price:,.0f}, so it may stand still. Set `water_accounting` to `by_owner`, or to `paper` "
            "to keep the rule"
        )


def _ignored_limits(problem: Problem) -> Iterator[str]:
    rivals = {name: unit for name, unit in problem.units.items() if not unit.strategic}
    if names := [
        name for name, unit in rivals.items() if np.any(unit.min_release_m3s) or unit.max_ramp_m3s_per_h is not None
    ]:
        yield f"minimum releases and ramps hold only for the producer, and are ignored at {listed(names)}"


def _beyond_the_caps(system: System) -> Iterator[str]:
    names = np.array(system.seller_names)
    rules = system.day_ahead
    too_dear, reserve_too_dear = np.zeros((2, len(names)), bool)
    intraday = []
    for scenario in system.scenarios:
        too_dear |= ((scenario.cost > rules.cap) & (scenario.capacity > 0)).any(1) & system.is_priced
        for station in system.rival_stations:
            too_dear[system.station_seller[station]] |= (
                _water_cost(system, scenario.rivals_terminal_value, station) > rules.cap
            )
        has_room = scenario.fcr.unit_capacity + scenario.fcr.standing > 0
        reserve_too_dear |= ((scenario.fcr_cost > system.fcr.cap) & has_room).any(1) & system.sells_reserve
        prices = np.array([scenario.sell_price, scenario.buy_price])
        if system.intraday_limit.any() and ((prices > rules.cap) | (prices < rules.floor)).any():
            intraday.append(scenario.name)
    if too_dear.any():
        yield (
            f"the costs of {listed(names[too_dear].tolist())} lie above the day-ahead cap of {rules.cap:g} at times, "
            "so demand goes unmet rather than being served by them; raise markets.day_ahead.price_cap"
        )
    if system.has_fcr and reserve_too_dear.any():
        yield (
            f"the FCR-N costs of {listed(names[reserve_too_dear].tolist())} lie above the FCR-N cap of "
            f"{system.fcr.cap:g} at times, so they sell nothing then; raise markets.fcr.price_cap"
        )
    if intraday:
        yield (
            f"intraday prices lie beyond the day-ahead floor or cap ({rules.floor:g} to {rules.cap:g}) in scenario "
            f"{listed(intraday)}, so the producer earns on a difference that the cap makes up"
        )


def _water_cost(system: System, terminal_value: np.ndarray, station: int) -> float:
    """EUR/MWh in a station's best turbine segment, at the terminal values."""
    below = system.waterways.value_on_arrival(terminal_value[:, None], terminal_value, system.outlet_yield.shape[1])
    best_yield = system.outlet_yield[station].max()
    return float((terminal_value[station] - below[station, 0, 0]) / best_yield) if best_yield > 0 else 0.0


def _suspect_days(problem: Problem) -> Iterator[str]:
    days = [f"{one.source_date or name} ({one.suspect})" for name, one in problem.scenarios.items() if one.suspect]
    if days:
        yield f"the scenarios include days that the import flagged as suspect: {listed(days)}"


def search_cautions(gap: float, is_stuck_at_start: bool) -> Iterator[str]:
    if is_meaningless(gap):
        yield "the proven gap is too large to mean anything: far better bids may exist; raise time_limit"
    if is_stuck_at_start:
        yield "the search did not get past its start, so these bids show no market power; raise time_limit"


def solution_cautions(system: System, found: Solution) -> Iterator[str]:
    amounts = "; ".join(_shortfalls(system, found))
    if not found.keeps_limits:
        cause = amounts or "the offers exceed the units' range, or a reserve is below its droop minimum"
        broken = [
            one.name for one, outcome in zip(system.scenarios, found.outcomes, strict=True) if not outcome.keeps_limits
        ]
        yield f"the bids break the producer's limits in scenario {listed(broken)}: {cause}"
    elif amounts:
        yield f"the commitments are not met in full: {amounts}"
    yield from schedule_cautions(system, found)
    for name, rules in system.markets.items():
        if rules.is_closed:
            continue
        market = market_label(name)
        if name == DAY_AHEAD:
            unmet = system.probability @ [outcome.da_shortage.sum() for outcome in found.outcomes]
            demand = system.probability @ [scenario.demand.sum() for scenario in system.scenarios]
        else:
            unmet = system.probability @ [outcome.reserves[name].shortage.sum() for outcome in found.outcomes]
            demand = system.probability @ [scenario.reserves[name].demand.sum() for scenario in system.scenarios]
        if unmet > _MUCH_UNMET * demand > 0:
            yield f"{unmet / demand:.0%} of the {market} demand goes unmet, and the profit rests on prices at the cap"


def cut_reserve_cautions(system: System, found: Solution) -> Iterator[str]:
    """For bids that were given. A solve counts on this rule."""
    for product in (one for one in system.products if one.follows_day_ahead):
        cut = []
        for outcome in found.outcomes:
            cleared = outcome.reserves[product.name]
            below_the_price = found.bids.reserves[product.name].accepted_range(cleared.price, CHECKED_PRICE)[0]
            cut.append((below_the_price - cleared.dispatch[system.own]).clip(0).sum())
        if (expected := system.hours * system.probability @ cut) > _LITTLE_RESERVE:
            yield (
                f"an expected {expected:,.1f} MW h of {product.label} are offered below its price but not sold, as "
                "markets.fcr sells no more than the day-ahead sale; give reserve that was sold first as `committed`"
            )


def _shortfalls(system: System, found: Solution) -> Iterator[str]:
    outcomes = found.outcomes
    is_at_cap = all((scenario.deficit_price == system.day_ahead.cap).all() for scenario in system.scenarios)
    price = "the price cap" if is_at_cap else "the imbalance price"
    shortfalls = {
        f"MWh are sold but not delivered, and cost {price}": [one.undeliverable for one in outcomes],
        "MWh must be produced but are not sold": [one.unsold for one in outcomes],
    }
    for product in system.products:
        text = f"MW h of {product.label} are sold but not held, and cost its price cap"
        shortfalls[text] = [unbacked_reserve(system, one, product.name) for one in outcomes]
    for text, by_scenario in shortfalls.items():
        if np.max(by_scenario) > CHECKED_MW:
            expected = system.hours * system.probability @ np.sum(by_scenario, axis=(1, 2))
            yield f"an expected {expected:,.{1 if expected >= 1 else 4}f} {text}"
