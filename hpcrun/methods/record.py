"""The best bids and the best bound that a running solve has found."""

import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import EQUAL, SOLVER, bound_slack, relative_gap
from hpcrun.market.bids import Bids
from hpcrun.methods.baseline import Baseline
from hpcrun.position.outcome import Solution


class Ready(NamedTuple):
    """Exchange-ready bids: their clearing with ties won, and what they earn with ties lost."""

    won: Solution
    ties_lost_profit: float


@dataclass
class Record:
    """Shared by the threads of one solve. `stop` is set once the gap is small enough."""

    wanted_gap: float
    stop: threading.Event = field(default_factory=threading.Event)
    # Set only when the solve ends, for work that a closed gap does not make needless.
    abort: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    best: Solution | None = None
    baseline: Baseline | None = None
    moves_no_price: bool = False  # the best bids are then the competitive ones too
    ready: Ready | None = None  # the best with ties lost, if those are asked for
    # Bids worth a try, which anyone may append and the search takes away.
    suggested_bids: list[Bids] = field(default_factory=list)
    # What the result must tell its reader.
    warnings: list[str] = field(default_factory=list)
    # Further scalars of the result, by variable name.
    figures: dict[str, float] = field(default_factory=dict)
    lowest_bound: float = np.inf  # of all that were offered, refuted or not
    _bounds: list[tuple[float, float]] = field(default_factory=list)
    _profits: list[tuple[float, float]] = field(default_factory=list)
    _ready_profits: list[tuple[float, float]] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def profit(self) -> float:
        return -np.inf if self.best is None else self.best.profit

    @property
    def worth(self) -> float:
        return -np.inf if self.best is None else self.best.worth

    @property
    def objective(self) -> float:
        return -np.inf if self.best is None else self.best.objective

    @property
    def price_taker(self) -> Solution | None:
        if self.moves_no_price:
            return self.best
        return None if self.baseline is None else self.baseline.best

    @property
    def bound(self) -> float:
        """On the worth of any bids that fall no further short of the commitments than the best."""
        return min((bound for _, bound in self._credible_bounds()), default=np.inf)

    @property
    def is_closed(self) -> bool:
        return self.best is not None and relative_gap(self.worth, self.bound) <= self.wanted_gap + SOLVER

    def refutes(self, bound: float) -> bool:
        """A bound below a true profit is wrong. It is never reported, but the result warns of it."""
        return bound < self.objective - bound_slack(self.objective)

    def end(self) -> None:
        self.stop.set()
        self.abort.set()

    def offer(self, candidate: Solution) -> None:
        with self._lock:
            if candidate.objective > self.objective + EQUAL:
                self.best = candidate
                self._profits.append((self.seconds, candidate.profit))
        self._stop_if_closed()

    def offer_ready(self, candidate: Ready) -> None:
        with self._lock:
            if self.ready is None or candidate.ties_lost_profit > self.ready.ties_lost_profit:
                self.ready = candidate
                self._ready_profits.append((self.seconds, candidate.won.profit))

    def replace(self, candidate: Solution) -> None:
        """Takes the candidate even if it earns less."""
        with self._lock:
            self.best = candidate
            self._profits = [entry for entry in self._profits if entry[1] < candidate.profit]
            self._profits.append((self.seconds, candidate.profit))

    def offer_bound(self, bound: float, with_foresight: bool = False) -> None:
        """On the objective. `with_foresight`, it also holds if each scenario has bids of its own."""
        if with_foresight:
            self.figures["perfect_information_bound"] = bound
        with self._lock:
            self.lowest_bound = min(self.lowest_bound, bound)
            if bound < self.bound - self._penalty and not self.refutes(bound):
                # A solver reports its bound many times a second; one entry for each moment will do.
                if len(self._bounds) > 1 and self.seconds < 1.02 * self._bounds[-2][0]:
                    self._bounds.pop()
                self._bounds.append((self.seconds, bound))
        self._stop_if_closed()

    def fall_back(self, rejected: Solution, verified: Solution | None, verified_ready: Ready | None = None) -> None:
        """Forgets bids that failed verification."""
        with self._lock:
            if self.ready is not None and self.ready.won is rejected:
                self.ready = verified_ready
            if self.best is rejected:
                self.best = verified
                self._profits = [entry for entry in self._profits if entry[1] <= self.profit]

    def progress(self, profit: float) -> np.ndarray:
        """Rows of seconds, profit and bound, as far as the given profit. NaN stands for none yet."""
        events = [
            (seconds, value, np.nan) for seconds, value in self._ready_profits or self._profits if value <= profit
        ]
        events += [(seconds, np.nan, np.fmax(bound, profit)) for seconds, bound in self._credible_bounds()]
        seconds, profits, bounds = np.array(sorted([*events, (self.seconds, np.nan, np.nan)])).T
        return np.array([seconds, np.fmax.accumulate(profits), np.fmin.accumulate(bounds)])

    @property
    def _penalty(self) -> float:
        return 0.0 if self.best is None else self.best.penalty

    def _credible_bounds(self) -> list[tuple[float, float]]:
        return [(seconds, bound + self._penalty) for seconds, bound in self._bounds if not self.refutes(bound)]

    def _stop_if_closed(self) -> None:
        if self.is_closed:
            self.stop.set()
