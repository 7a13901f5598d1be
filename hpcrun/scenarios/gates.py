"""A case at one gate of the trading day: what has closed, what was sold, and the prices that are out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, Values, cut_days
from hpcrun.history.files import HISTORY_FILE, load_history
from hpcrun.history.reserves import IMBALANCE
from hpcrun.problem.products import DAY_AHEAD, FCR_N, market_label
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.draws import Draw
from hpcrun.scenarios.readers.accepted import Accepted, AcceptedReader
from hpcrun.scenarios.readers.scenario_table import read_scenario_table
from hpcrun.scenarios.reserve_settings import Reserves, ReservesChoice, parse_reserves
from hpcrun.storage.stamped import format_of
from hpcrun.text import listed

DELIVERY = "delivery"  # after the last gate
AFTER_DAY_AHEAD = "after_day_ahead"  # whichever gate follows that market's


def gates_of(case: Case) -> dict[str, tuple[str, ...]]:
    """The markets of each gate, in the order of the day.

    Products that the `reserves` group does not place close before the day-ahead market, but for the paper's FCR-N.
    """
    gates = {name: gate.markets for name, gate in case.reserves.gates.items()} or {DAY_AHEAD: (DAY_AHEAD,)}
    placed = {market for markets in gates.values() for market in markets}
    if early := tuple(name for name in case.system.markets.reserves if name not in placed):
        gates = {"reserves": early, **gates}
    if case.system.markets.fcr is not None and FCR_N not in placed:
        gates["fcr"] = (FCR_N,)
    return gates | {DELIVERY: ()}


def _after_day_ahead(gates: Mapping[str, Sequence[str]]) -> str:
    names = list(gates)
    return next(later for name, later in zip(names, [*names[1:], DELIVERY], strict=True) if DAY_AHEAD in gates[name])


@dataclass(frozen=True)
class Trading:
    """How far the day's trading has come. `accepted` is a file, a DataFrame or a mapping, or a list of them."""

    gate: str | None = None
    accepted: Any = None
    prices: Any = None  # the published day-ahead prices
    usual_output_mw: Values | None = None  # what the case's units are known to have sold at the history's price

    def reserves(self, choice: ReservesChoice) -> Reserves:
        """Each product as its next auction."""
        reserves = parse_reserves(choice)
        if self.gate is None or not reserves.gates:
            return reserves
        gates = {name: gate.markets for name, gate in reserves.gates.items()}
        gate = _after_day_ahead(gates) if self.gate == AFTER_DAY_AHEAD else self.gate
        return reserves.from_gate(gate if gate in gates else list(gates)[-1])

    def applied(self, case: Case, horizon: Horizon, day: date | None) -> tuple[Case, dict[str, str | int], list[str]]:
        """The case with its commitments and closed markets, the attributes of its result, and warnings."""
        if self.gate is None and self.accepted is None:
            return case, {}, []
        gates = gates_of(case)
        gate = _after_day_ahead(gates) if self.gate == AFTER_DAY_AHEAD else self.gate
        if gate is not None and gate not in gates:
            advice = "" if case.reserves.gates else "; reserves=sweden has more"
            raise InputError(f"gate: {unknown('gate', gate, gates)}{advice}")
        notes: list[str] = []
        sold = _accepted(self.accepted, case.system, gates, horizon, day, notes)
        changes: dict[str, Any] = {"committed": _with_sales(case.system, sold)}
        attrs: dict[str, str | int] = {}
        if gate is not None:
            names = list(gates)
            held = {market for name in names[: names.index(gate)] for market in gates[name]}
            to_come = {market for name in names[names.index(gate) :] for market in gates[name]}
            changes["closed"] = tuple(dict.fromkeys([*case.system.closed, *sorted(held - to_come)]))
            notes += _out_of_turn(gate, held, changes["committed"], sold)
            attrs = {"gate": gate, "gate_markets": ", ".join(gates[gate])}
        return replace(case, system=case.system.model_copy(update=changes)), attrs, notes

    def applied_to_draw(self, case: Case, draw: Draw, day: date | None) -> tuple[Case, Draw]:
        """Every scenario also gets the published prices, which intraday and imbalance prices follow."""
        inputs = draw.inputs
        case, attrs, notes = self.applied(case, inputs.horizon, day)
        if self.prices is not None:
            if DAY_AHEAD not in case.system.closed:
                raise InputError(
                    "prices: the day-ahead prices are out only after that market's gate; give a later gate"
                )
            published = _published(self.prices, inputs.horizon, day, notes)
            series = dict(inputs.series)
            if IMBALANCE in series:
                series[IMBALANCE] = series[IMBALANCE] - inputs.da_price + published
            inputs = replace(inputs, da_price=np.broadcast_to(published, inputs.da_price.shape), series=series)
        if self.usual_output_mw is not None and case.options.real_prices is not None:
            market = case.options.real_prices.model_copy(update={"usual_output_mw": tuple(self.usual_output_mw)})
            case = replace(case, options=case.options.model_copy(update={"real_prices": market}))
        return case, replace(draw, inputs=inputs, attrs=draw.attrs | attrs, warnings=[*draw.warnings, *notes])


BEFORE_TRADING = Trading()


def _accepted(
    given: Any,
    system: Problem,
    gates: Mapping[str, Sequence[str]],
    horizon: Horizon,
    day: date | None,
    notes: list[str],
) -> Accepted:
    """The sum of all sources."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    hours = {name: market.period_hours or system.period_hours for name, market in system.markets.products.items()}
    reader = AcceptedReader(system, {DAY_AHEAD: None, **hours}, horizon, day, notes)
    total: Accepted = {}
    tables: dict[str, list[tuple[str, Mapping[str, Values]]]] = {}
    for source in (source for source in sources if source is not None):
        found = _of_mapping(source, system) if isinstance(source, Mapping) else reader.read(source)
        for market, by_bidder in found.items():
            so_far = total.setdefault(market, {})
            for bidder, mw in by_bidder.items():
                so_far[bidder] = so_far.get(bidder, 0) + mw
            if not isinstance(source, Mapping) and any(mw.any() for mw in by_bidder.values()):
                name = str(source) if isinstance(source, str | os.PathLike) else "a DataFrame"
                tables.setdefault(market, []).append((name, by_bidder))
    for market, giving in tables.items():
        auctions = sum(market in markets for markets in gates.values())
        for bidder in system.bidders:
            _refuse_repeats(market, auctions, [(name, sold[bidder]) for name, sold in giving if bidder in sold])
    return total


def _refuse_repeats(market: str, auctions: int, giving: Sequence[tuple[str, Values]]) -> None:
    """A later table may well repeat what an earlier one has."""
    if len(giving) > auctions or len({mw.tobytes() for _, mw in giving}) < len(giving):
        names = " and ".join(name for name, _ in giving)
        raise InputError(
            f"accepted: {names} add up, and seem to repeat the {market_label(market)} sales; give each once"
        )


def _of_mapping(given: Mapping[str, Any], system: Problem) -> Accepted:
    """Laid out as `committed`. With one bidder, a market may have its series directly."""
    markets = [DAY_AHEAD, *system.markets.products]
    found: Accepted = {}
    for market, entry in given.items():
        if market not in markets:
            raise InputError(f"accepted: {unknown('market', str(market), markets)}")
        if not isinstance(entry, Mapping) and len(system.bidders) > 1:
            raise InputError(f"accepted: {market} needs a series for each of {listed(list(system.bidders))}")
        found[market] = {}
        for bidder, series in (entry if isinstance(entry, Mapping) else dict.fromkeys(system.bidders, entry)).items():
            try:
                found[market][bidder] = np.broadcast_to(np.asarray(series, float), system.periods)
            except (TypeError, ValueError):
                raise InputError(f"accepted: {market} must be one number or {system.periods}, in MW") from None
    return found


def _with_sales(system: Problem, sold: Accepted) -> dict[str, dict[str, Any]]:
    """On top of the case's own commitments."""
    committed: dict[str, dict[str, Any]] = {market: dict(mw) for market, mw in system.committed.items()}
    for market, by_bidder in sold.items():
        earlier = committed.setdefault(market, {})
        for bidder, mw in by_bidder.items():
            earlier[bidder] = tuple(np.add(earlier.get(bidder, 0), mw).round(9).tolist())
    return committed


def _out_of_turn(gate: str, held: set[str], committed: Mapping[str, Any], sold: Accepted) -> list[str]:
    """`held` are the markets that have had an auction."""
    if DAY_AHEAD in held and DAY_AHEAD not in committed:
        raise InputError(f"accepted: the day-ahead market closes before {gate}, so give what it accepted")
    notes = []
    if unsaid := sorted(held - set(committed)):
        labels = ", ".join(map(market_label, unsaid))
        notes.append(f"no accepted volumes of {labels} are given, so none count as sold before {gate}")
    if early := [market for market in sold if market not in held and any(mw.any() for mw in sold[market].values())]:
        labels = ", ".join(map(market_label, early))
        notes.append(f"{labels} is not auctioned before {gate}, but its accepted volumes count as sold already")
    return notes


def _published(given: Any, horizon: Horizon, day: date | None, notes: list[str]) -> Values:
    """From a history that has the day, a table, or one number for each period."""
    if isinstance(given, np.ndarray) and given.shape == (len(horizon.edges) - 1,):
        return given
    if day is None:
        raise InputError("prices: published prices are those of a day; give date=")
    if isinstance(given, str | os.PathLike) and format_of(Path(given)) == HISTORY_FILE.name:
        history = load_history(Path(given))
        prices = cut_days(history, ["da_price"], [day], horizon)["da_price"][0] if "da_price" in history else np.nan
        if np.isnan(prices).any():
            raise InputError(f"{given}: its da_price does not cover the whole of {day}")
        return np.asarray(prices)
    table = read_scenario_table(given, horizon, day)
    if table.days and day not in table.days:
        raise InputError(f"{table.source}: holds the prices of {min(table.days)}, and not of {day}")
    if "da_price" not in table.series or len(table.names) > 1:
        raise InputError(f"{table.source}: must hold one series of day-ahead prices, but has {listed(table.names)}")
    notes += table.notes
    return table.series["da_price"][0]
