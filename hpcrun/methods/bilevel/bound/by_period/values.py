"""The most that a case can earn in one period, if its price lies in a layer and its sale in a cell.

In a mode this is an LP with two rows. The day-ahead balance is met by filling the rivals' pieces in order of merit.
The FCR-N balance, reserve <= what the rivals leave, is priced: each price >= 0 gives a bound, and a few are tried.
"""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.methods.bilevel.bound.by_period.compiled import compiled, inner

# The entries of an outcome. The rivals' pieces follow, each as MW above the mode's least.
PRICE, SALE, RESERVE, FCR_PRICE, PIECES = range(5)
# The rows of the table of a mode's free pieces. The last three are what trials take of each: the latest, the dearest
# that left too little FCR-N demand, and the cheapest that left too much.
_GAIN, _WIDTH, _ROOM, _IS_NEXT, _MERIT, _POOLED_ROOM, _LATEST, _SHORT, _SPARE = range(9)
_MOST_TRIALS = 6
# Times the FCR-N price: a price of the rivals' room at which they leave as much as they can.
_PROHIBITIVE = 100.0
# The producer's margin, and the least and the most that the pieces give together.
_Energy = tuple[float, float, float]
# The FCR-N price, the least and the most reserve, and where and how fast it starts to cost intraday profit.
_Reserve = tuple[float, float, float, float, float]


class PeriodModes(NamedTuple):
    """The modes of all cases in one period. A *piece* is a rival's turbine segment or unit, or the shortage."""

    case: np.ndarray
    layer: np.ndarray
    price: np.ndarray  # mode, 2: the highest and the lowest at the producer's bus
    least_sale: np.ndarray
    most_sale: np.ndarray
    unserved: np.ndarray  # the demand that is left with all pieces at their least
    free_count: np.ndarray  # how many pieces can give more than their least. They come first in the next five.
    piece: np.ndarray  # mode, free piece: its number
    width: np.ndarray  # mode, free piece: MW
    room_slope: np.ndarray  # mode, free piece: FCR-N room per MW
    is_next: np.ndarray  # mode, free piece: whether it runs only once the piece before it is full
    rank: np.ndarray  # mode, free piece: its seller's place in the FCR-N merit order
    fcr_left: np.ndarray  # mode, n: the FCR-N demand that is left if the first n sellers sell all their room


class RivalGains(NamedTuple):
    """What the rivals' output adds to the bound, by mode and end of its price."""

    fixed: np.ndarray  # with all pieces at their least; -inf where this end need not be tried
    per_extra_mw: np.ndarray  # mode, end, piece


class OwnCells(NamedTuple):
    """By case and cell: without revenue, the producer earns at most

    base - marginal_cost x sale - reserve_cost x (reserve - free_reserve)+.
    """

    base: np.ndarray
    marginal_cost: np.ndarray
    reserve_cost: np.ndarray
    free_reserve: np.ndarray
    most_reserve: np.ndarray
    intraday: np.ndarray  # the best net sale there, if the reserve does not interfere


class FcrLevels(NamedTuple):
    """By case and level: a range of FCR-N prices up to `price`, and what the producer's curve can sell in it."""

    price: np.ndarray  # ascending; NaN where there is no such level
    cheaper_sellers: np.ndarray
    least_reserve: np.ndarray  # unless the sale is less
    most_reserve: np.ndarray
    droop_minimum: np.ndarray  # by case


class Terms(NamedTuple):
    modes: PeriodModes
    gains: RivalGains
    own: OwnCells
    fcr: FcrLevels
    edges: np.ndarray


def cell_values(terms: Terms, layers: int) -> tuple[np.ndarray, np.ndarray]:
    """By case, layer and cell: the value, and the mode that gives it."""
    from_the_top = np.arange(len(terms.modes.layer))[::-1]
    spans = np.column_stack([from_the_top, np.tile([0, len(terms.edges) - 1], (len(from_the_top), 1))])
    values, best_mode, _ = _evaluate(terms, layers, spans, 0)
    return values, best_mode


def outcomes(terms: Terms, layers: int, mode: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """By case: what happens in the given modes and cells, of which each case has at most one."""
    return _evaluate(terms, layers, np.column_stack([mode, cell, cell + 1]), len(terms.own.base))[2]


def _evaluate(terms: Terms, layers: int, spans: np.ndarray, described: int) -> tuple[np.ndarray, ...]:
    cases = len(terms.own.base)
    pieces = terms.modes.piece.shape[1]
    shape = cases, layers, len(terms.edges) - 1
    results = np.full(shape, -np.inf), np.zeros(shape, int), np.zeros((described, PIECES + pieces))
    scratch = np.zeros((_SPARE + 1, pieces)), np.zeros((2, pieces), int), np.zeros(len(terms.edges))
    _raise_values(*terms, spans, *scratch, *results)
    return results


@compiled
def _raise_values(
    modes: PeriodModes,
    gains: RivalGains,
    own: OwnCells,
    fcr: FcrLevels,
    edges: np.ndarray,
    spans: np.ndarray,
    table: np.ndarray,
    orders: np.ndarray,
    without_reserve: np.ndarray,
    values: np.ndarray,
    best_mode: np.ndarray,
    found: np.ndarray,
) -> None:
    """Raises `values` to what each span (mode, first cell, end cell) gives. `found`, unless empty, describes how."""
    for span in range(2 * len(spans)):
        # The highest prices and FCR-N levels come first, as they leave the rest little to beat.
        at = span % len(spans)
        end = span // len(spans)
        mode = spans[at, 0]
        first_cell = spans[at, 1]
        end_cell = spans[at, 2]
        if gains.fixed[mode, end] == -np.inf:
            continue
        case = modes.case[mode]
        layer = modes.layer[mode]
        price = modes.price[mode, end]
        count = modes.free_count[mode]
        unserved = modes.unserved[mode]
        least_sale = modes.least_sale[mode]
        most_sale = modes.most_sale[mode]
        while first_cell < end_cell and edges[first_cell + 1] < least_sale - TIE:
            first_cell += 1
        while first_cell < end_cell and edges[end_cell - 1] > most_sale + TIE:
            end_cell -= 1
        for free in range(count):
            table[_GAIN, free] = gains.per_extra_mw[mode, end, modes.piece[mode, free]]
            table[_IS_NEXT, free] = modes.is_next[mode, free]
            table[_WIDTH, free] = modes.width[mode, free]
            orders[0, free] = free
            orders[1, free] = free
        _rank(table, orders[1], count, 0.0)

        # The first pass has no FCR-N, and only notes its values.
        for level in range(fcr.price.shape[1], -1, -1):
            has_room = False
            last_prices = (0.0, 0.0, np.inf)
            for cell in range(first_cell, end_cell):
                least = max(edges[cell], least_sale)
                most = min(edges[cell + 1], most_sale)
                margin = price - own.marginal_cost[case, cell]
                fixed = gains.fixed[mode, end] + own.base[case, cell] + margin * unserved
                energy = (margin, unserved - most, unserved - least)
                if level == fcr.price.shape[1]:
                    without_reserve[cell] = fixed + _fill(table, orders[1], count, energy)
                    continue
                paid = fcr.price[case, level]
                sellers = fcr.cheaper_sellers[case, level]
                low = max(min(fcr.least_reserve[case, level], least), fcr.droop_minimum[case])
                high = min(fcr.most_reserve[case, level], own.most_reserve[case, cell], most)
                best = values[case, layer, cell]
                if np.isnan(paid) or low > high + TIE or without_reserve[cell] + max(paid, 0.0) * high <= best:
                    continue
                limits = (paid, low, high, own.free_reserve[case, cell], own.reserve_cost[case, cell])
                if _at_prices(last_prices, energy, limits) <= best - fixed:
                    continue
                for free in range(0 if has_room else count):
                    table[_ROOM, free] = modes.room_slope[mode, free] if modes.rank[mode, free] < sellers else 0.0
                has_room = True
                left = modes.fcr_left[mode, sellers]
                value, reserve, room_price = _with_reserve(table, orders, count, energy, limits, left, best - fixed)
                last_prices = _prices_of(table, count, room_price, left)
                if value > best - fixed:
                    values[case, layer, cell] = fixed + value
                    best_mode[case, layer, cell] = mode
                    if len(found):
                        found[case, PRICE] = price
                        found[case, SALE] = unserved
                        found[case, RESERVE] = reserve
                        found[case, FCR_PRICE] = paid
                        for free in range(count):
                            found[case, PIECES + modes.piece[mode, free]] = table[_LATEST, free]
                            found[case, SALE] -= table[_LATEST, free]


@inner
def _prices_of(table: np.ndarray, count: int, room_price: float, left: float) -> tuple[float, float, float]:
    """The prices of room and of energy that suit the latest trial, and what the pieces and `left` earn at them."""
    dearest_taken = np.inf
    for piece in range(count):
        if table[_LATEST, piece] > 0:
            dearest_taken = min(dearest_taken, table[_MERIT, piece])
    energy_price = dearest_taken if dearest_taken < np.inf else 0.0
    worth = room_price * left
    for piece in range(count):
        worth += max(table[_MERIT, piece] - energy_price, 0.0) * table[_WIDTH, piece]
    return room_price, energy_price, worth


@inner
def _at_prices(prices: tuple[float, float, float], energy: _Energy, limits: _Reserve) -> float:
    """A quick bound, with both rows priced as in a neighbouring cell."""
    room_price, energy_price, worth = prices
    margin, least, most = energy
    of_energy = max((energy_price - margin) * least, (energy_price - margin) * most)
    return worth + of_energy + max((limits[0] - room_price) * limits[1], (limits[0] - room_price) * limits[2])


@inner
def _set_merits(table: np.ndarray, count: int, room_price: float) -> None:
    """merit = gain - room_price x room. A segment that beats those before it is pooled with them: the concave hull."""
    for piece in range(count):
        first = piece
        width = table[_WIDTH, piece]
        room = table[_ROOM, piece]
        merit = table[_GAIN, piece] - room_price * room
        while table[_IS_NEXT, first] and table[_MERIT, first - 1] < merit:
            first -= 1
            width += table[_WIDTH, first]
            merit += (table[_MERIT, first] - merit) * table[_WIDTH, first] / width
            room += (table[_POOLED_ROOM, first] - room) * table[_WIDTH, first] / width
        for pooled in range(first, piece + 1):
            table[_MERIT, pooled] = merit
            table[_POOLED_ROOM, pooled] = room


@inner
def _rank(table: np.ndarray, order: np.ndarray, count: int, room_price: float) -> None:
    """Sorts the pieces by merit: by insertion, as the order changes little from call to call."""
    _set_merits(table, count, room_price)
    for place in range(1, count):
        piece = order[place]
        while place > 0 and table[_MERIT, order[place - 1]] < table[_MERIT, piece]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = piece


@inner
def _fill(table: np.ndarray, order: np.ndarray, count: int, energy: _Energy) -> float:
    """The most of sum of (merit - margin) x taken, with the sum of `taken` within its limits."""
    margin, least, most = energy
    total = value = 0.0
    for place in range(count):
        piece = order[place]
        merit = table[_MERIT, piece] - margin
        taken = max(min(table[_WIDTH, piece], (most if merit > 0 else least) - total), 0.0)
        table[_LATEST, piece] = taken
        total += taken
        value += merit * taken
    return value


@inner
def _trial(
    table: np.ndarray, order: np.ndarray, count: int, energy: _Energy, limits: _Reserve, left: float, room_price: float
) -> tuple[float, float, float]:
    """The bound at this price of the FCR-N balance, the FCR-N demand to spare, which is its slope, and the reserve."""
    paid, low, high, free, cost = limits
    _rank(table, order, count, room_price)
    value = _fill(table, order, count, energy) + room_price * left
    for piece in range(count):
        left -= table[_POOLED_ROOM, piece] * table[_LATEST, piece]
    net = paid - room_price
    wanted = high if net > cost else free if net > 0 else min(free, left) if net == 0 else low
    reserve = min(max(wanted, low), high)
    return value + net * reserve - cost * max(reserve - free, 0.0), left - reserve, reserve


class _Tangent(NamedTuple):
    """Of the bound, as a function of the price of the rivals' room."""

    price: float
    value: float
    slope: float
    reserve: float


@inner
def _crossing(short: _Tangent, spare: _Tangent) -> float:
    """The price at which two tangents meet."""
    rise = spare.value - short.value + short.slope * short.price - spare.slope * spare.price
    return rise / (short.slope - spare.slope)


@inner
def _with_reserve(
    table: np.ndarray, orders: np.ndarray, count: int, energy: _Energy, limits: _Reserve, left: float, to_beat: float
) -> tuple[float, float, float]:
    """The lowest bound found, its reserve and price. It is convex in the price: next comes where tangents meet."""
    room_price = max(limits[0], 0.0)
    prohibitive = _PROHIBITIVE * (abs(limits[0]) + 1)
    lowest = np.inf
    short = spare = _Tangent(-1.0, 0.0, 0.0, 0.0)
    for trial in range(_MOST_TRIALS):
        # The first trial has a merit order of its own, which stays the same from cell to cell.
        value, slope, reserve = _trial(table, orders[min(trial, 1)], count, energy, limits, left, room_price)
        lowest = min(lowest, value)
        is_best = abs(slope) <= TIE or (room_price == 0 if slope > 0 else room_price >= prohibitive)
        if is_best or lowest <= to_beat:
            return lowest, reserve, room_price
        for piece in range(count):
            table[_SHORT if slope < 0 else _SPARE, piece] = table[_LATEST, piece]
        if slope < 0:
            short = _Tangent(room_price, value, slope, reserve)
        else:
            spare = _Tangent(room_price, value, slope, reserve)
        if short.price < 0 or spare.price < 0:
            room_price = prohibitive if slope < 0 else 0.0
            continue
        room_price = max(_crossing(short, spare), 0.0)
        if short.value + short.slope * (room_price - short.price) >= lowest - EQUAL * abs(lowest) - TIE:
            break
    share = short.slope / (short.slope - spare.slope)
    for piece in range(count):
        table[_LATEST, piece] = share * table[_SPARE, piece] + (1 - share) * table[_SHORT, piece]
    return lowest, share * spare.reserve + (1 - share) * short.reserve, room_price
