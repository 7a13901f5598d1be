"""The keys of the `reserves` group: a country's reserve products, and the gates of its day. See docs/reserves.md."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from hpcrun.config.faults import Fault, Origin, unknown
from hpcrun.config.fields import Amount, ByName, Frozen, Name, Number, Positive, Share, Whole, shown, to_name
from hpcrun.config.validation import validate
from hpcrun.errors import InputError
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import MAX_BID_SEGMENTS
from hpcrun.scenarios.settings import Steps, TimeZone
from hpcrun.scenarios.shipped import read_choice

ALL_PRODUCTS = "all"


def _clock_time(value: Any) -> str:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", value) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f'must be a time of day in quotes, as in "07:30", not {shown(value)}')
    return f"{int(match[1]):02}:{match[2]}"


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(to_name, value if isinstance(value, list | tuple) else [value]))


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class ReserveProduct(Frozen):
    """The rules of a product's market, and what is assumed about that market and the generators."""

    direction: Literal["up", "down", "both"]
    at_rest: bool = False
    price_floor: Number = 0.0
    price_cap: Number
    price_tick: Positive = 0.01
    volume_lot: Positive = 0.1
    period_hours: Positive = 1.0
    bid_segments: Annotated[Whole, Field(ge=1, le=MAX_BID_SEGMENTS)] = 10
    # These two stand in for series that the history lacks.
    typical_price: Amount
    demand_mw: Amount
    impact_percent: Amount = 0.0  # of the day's price, for each 100 MW
    steps: Steps = 5  # in which the other sellers' offers follow that slope
    usual_share: Share = 0.0  # of the producer's capacity
    generator_share: Share = 1.0
    generator_max_mw: Amount | None = None


class Gate(Frozen):
    """The time at which some markets close."""

    time: Annotated[str, BeforeValidator(_clock_time)]
    days_before: Annotated[Whole, Field(ge=1)] = 1
    markets: Names
    auction: Annotated[Whole, Field(ge=1)] | None = None  # its number in the history, where a product has several
    volume_share: Annotated[Positive, Field(le=1)] = 1.0  # assumed, where the history has only the sum of the auctions


class Reserves(Frozen):
    """From `parse_reserves`, it has only the products in use, and their gates in the order of the day."""

    use: Names = (ALL_PRODUCTS,)
    auctions_from: Name | None = None
    products: ByName[ReserveProduct] = Field(default_factory=dict)
    time_zone: TimeZone = "Europe/Stockholm"
    gates: ByName[Gate] = Field(default_factory=dict)

    _left_out: tuple[str, ...] = PrivateAttr(())

    @property
    def left_out(self) -> tuple[str, ...]:
        """The file's products that `use` does not name."""
        return self._left_out

    def gates_of(self, market: str) -> list[str]:
        return [name for name, gate in self.gates.items() if market in gate.markets]

    def from_gate(self, gate: str | None) -> "Reserves":
        """With each product's prices and volumes those of its next auction, this gate included, or else its last."""
        if gate is not None and gate not in self.gates:
            raise InputError(f"gate: {unknown('gate', gate, self.gates)}")
        return self.model_copy(update={"auctions_from": gate})

    def auction_of(self, product: str) -> Gate | None:
        """The one of several auctions that stands for the product, or None for its whole market."""
        own = self.gates_of(product)
        if self.auctions_from is None or len(own) < 2:
            return None
        order = list(self.gates)
        to_come = [name for name in own if order.index(name) >= order.index(self.auctions_from)]
        return self.gates[to_come[0] if to_come else own[-1]]


ReservesChoice = str | os.PathLike[str] | Mapping[str, Any] | Reserves | None


def parse_reserves(choice: ReservesChoice) -> Reserves:
    """Takes a shipped file's name, a file or a mapping. Raises InputError with all its faults."""
    if isinstance(choice, Reserves):
        return choice
    data: Any = choice
    origin = Origin("")
    prefix: tuple[str, ...] = ("reserves",)
    if isinstance(choice, str | os.PathLike):
        document, _ = read_choice("reserves", choice)
        data = document.data
        origin = document.origin
        prefix = ()
    reserves, faults = validate(Reserves, data)
    faults = faults or [*_choice_faults(reserves), *_product_faults(reserves), *_gate_faults(reserves)]
    origin.refuse([Fault((*prefix, *fault.path), fault.cause) for fault in faults])
    return _in_use(reserves)


def _in_use(reserves: Reserves) -> Reserves:
    products = reserves.products
    if ALL_PRODUCTS not in reserves.use:
        products = {name: product for name, product in products.items() if name in reserves.use}
    gates = {}
    for name, gate in sorted(reserves.gates.items(), key=lambda item: (-item[1].days_before, item[1].time)):
        markets = tuple(market for market in gate.markets if market == DAY_AHEAD or market in products)
        if markets or name == reserves.auctions_from:
            gates[name] = gate.model_copy(update={"markets": markets})
    in_use = reserves.model_copy(update={"products": products, "gates": gates})
    in_use._left_out = tuple(name for name in reserves.products if name not in products)
    return in_use


def _choice_faults(reserves: Reserves) -> Iterator[Fault]:
    for name in reserves.use:
        if name != ALL_PRODUCTS and name not in reserves.products:
            yield Fault(("use",), unknown("product", name, reserves.products))
    if reserves.auctions_from not in (None, *reserves.gates):
        yield Fault(("auctions_from",), unknown("gate", str(reserves.auctions_from), reserves.gates))


def _product_faults(reserves: Reserves) -> Iterator[Fault]:
    for name, product in reserves.products.items():
        if name in (DAY_AHEAD, ALL_PRODUCTS) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            cause = f"a product's name has small letters, digits and _, and is not {DAY_AHEAD} or {ALL_PRODUCTS}"
            yield Fault(("products", name), cause)
        if product.price_cap <= product.price_floor:
            yield Fault(("products", name, "price_cap"), f"must be above the price_floor of {product.price_floor:g}")
        if product.at_rest and product.direction != "up":
            yield Fault(("products", name, "at_rest"), "needs `direction: up`; a stopped generator cannot make less")
        if reserves.gates and not reserves.gates_of(name):
            yield Fault(("products", name), "no gate has it among its markets")


def _gate_faults(reserves: Reserves) -> Iterator[Fault]:
    known = [DAY_AHEAD, *reserves.products]
    for name, gate in reserves.gates.items():
        for market in gate.markets:
            if market not in known:
                yield Fault(("gates", name, "markets"), unknown("market", market, known))
    if reserves.gates and len(reserves.gates_of(DAY_AHEAD)) != 1:
        yield Fault(("gates",), f"exactly one gate must have {DAY_AHEAD} among its markets")
    for product in reserves.products:
        names = reserves.gates_of(product)
        numbers = {reserves.gates[name].auction for name in names} - {None}
        total = sum(reserves.gates[name].volume_share for name in names)
        if len(names) > 1 and len(numbers) < len(names):
            yield Fault(("gates",), f"{' and '.join(names)} auction {product}, so each needs its own `auction` number")
        elif names and abs(total - 1) > 1e-6:
            yield Fault(
                ("gates",), f"the volume_share of {product} adds up to {total:g} over {', '.join(names)}, not 1"
            )
