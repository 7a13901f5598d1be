"""The best bids at the competitive prices, as far as a plan can tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import JUST_BELOW, TIE
from hpcrun.market.bids import Bids, no_bids, within_limits
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.price_taker.competitive import Competitive
from hpcrun.methods.price_taker.curves import Curves, add_curves, fewer_steps, limit_steps, step_at_every_price
from hpcrun.methods.price_taker.plan import Plan
from hpcrun.settlement.settle import Guess

# Up to so many possible steps, a MILP picks those to use.
_FEW_STEPS = 60
# EUR/MWh that make an indifferent producer offer rather than withhold, and first of all its competitive volume.
_RATHER_OFFER, _RATHER_AS_COMPETITIVE = 1e-6, 1e-5
# EUR/MWh that a cautious plan must gain to leave its competitive volume.
_CAUTION = 2.0
# MW. An offer of exactly what the market takes would lift the price to the next seller's, or to the cap.
_A_HAIR_MORE = 20 * TIE


class Planned(NamedTuple):
    bids: Bids
    guesses: list[Guess]
    profit: float  # at the competitive prices


class _AtGivenPrices:
    """The plan, paid the competitive prices. Pairs are of the day-ahead and the FCR-N market."""

    def __init__(
        self, markets: Sequence[DayAhead], clearings: Sequence[Competitive], hold_rivals: bool, cautious: bool
    ) -> None:
        self.markets, self.clearings, self.hold_rivals, self.cautious = markets, clearings, hold_rivals, cautious
        system = self.system = markets[0].system
        da_price = -self._of_scenarios("duals")[:, markets[0].bus_balance[system.bus[system.own]]]
        fcr_price = self._of_scenarios("fcr_price")[:, None] + 0 * da_price
        self.prices = [da_price, fcr_price][: 1 + system.has_fcr]
        self.rules = [system.day_ahead, system.fcr][: 1 + system.has_fcr]

    def _of_scenarios(self, field: str) -> np.ndarray:
        return np.array([getattr(clearing, field) for clearing in self.clearings])

    def _plan(self, step_prices: Sequence[np.ndarray]) -> tuple[Plan, list[Curves]]:
        # Nobody can sell more FCR-N than the demand, but an only seller that offers just that would get the cap.
        beyond_demand = _A_HAIR_MORE * ~self._of_scenarios("rivals_have_reserve")[:, None]
        plan = Plan(self.markets, list(self._of_scenarios("duals")) if self.hold_rivals else None, beyond_demand)
        program, curves = plan.program, []
        competitive = self._of_scenarios("sale"), self._of_scenarios("reserve")
        sold, offered = (plan.sale, plan.reserve), (plan.offers.da[0], plan.offers.fcr[0])
        # A cascade could not pass its water on if the market took only some of its extra offers.
        is_cascade = bool(self.system.waterways.between(self.system.own_stations, self.system.own_stations))
        for_more = -_CAUTION if self.cautious else -_RATHER_OFFER if is_cascade else _RATHER_OFFER
        for_competitive = 2 * _CAUTION if self.cautious else _RATHER_AS_COMPETITIVE
        for at, rules in enumerate(self.rules):
            program.reward(sold[at], plan.weight * self.prices[at] + for_more)
            curves.append(add_curves(program, rules, step_prices[at], self.prices[at], sold[at], offered[at]))
            # competitive part <= sold
            most = competitive[at].clip(0) + _A_HAIR_MORE * (at == 1 or ~self._of_scenarios("rival_sets_price"))
            part = program.variables("competitive_part", most.shape, 0, most, for_competitive)
            program.at_most("competitive_part", part.shape, 0, (1, part), (-1, sold[at]))
        return plan, curves

    def _out_of_ties(self, price: np.ndarray, volume: np.ndarray, sold: np.ndarray) -> np.ndarray:
        """Lowers the steps that are to sell in full beside a rival's. In a tie, a settlement could withhold them."""
        ties = np.abs(self.prices[0][:, :, None] - price) <= TIE  # scenario, bidder, segment, period
        sells_in_full = sold[:, :, None] >= volume.cumsum(1) - TIE
        can_undercut = sells_in_full & self._of_scenarios("rival_sets_price")[:, :, None]
        return price - JUST_BELOW * (ties.any(0) & (can_undercut | ~ties).all(0) & (volume > 0))

    def best_bids(self, solver: Solver) -> Planned | None:
        """First with a step at every price, and then with no more steps than are allowed."""
        system = self.system
        plan, curves = self._plan([step_at_every_price(*pair) for pair in zip(self.prices, self.rules, strict=True)])
        if sum(curve.step_price.size for curve in curves) <= _FEW_STEPS:
            for curve in curves:
                limit_steps(plan.program, curve, system.most_capacity)
        answer = plan.solve(solver)
        if (values := answer.values) is not None and any(curve.has_too_many_steps(values) for curve in curves):
            finest = curves
            for may_start_late in (True, False):
                plan, curves = self._plan([fewer_steps(curve, values, may_start_late) for curve in finest])
                if (answer := plan.solve(solver)).values is not None:
                    break
        if (values := answer.values) is None:
            return None
        empty, (price, volume) = no_bids(system), curves[0].offered(values)
        fcr = curves[1].offered(values) if system.has_fcr else (empty.fcr_price, empty.fcr_volume)
        price = np.maximum.accumulate(self._out_of_ties(price, volume, values[plan.sale]), axis=1)
        guesses = [Guess(plan.release(values, index), one.duals) for index, one in enumerate(self.clearings)]
        profit = answer.objective * system.hours / len(self.markets)
        return Planned(within_limits(system, Bids(price, volume, *fcr)), guesses, profit)


def planned_bids(
    markets: Sequence[DayAhead], clearings: Sequence[Competitive], solver: Solver, cautious: bool = False
) -> Planned | None:
    """Rivals above the producer respond to the prices; only if that leaves no plan do they just keep their limits.

    A `cautious` plan keeps near the competitive volumes, so that the prices that it counts on come true.
    """
    plans = (
        _AtGivenPrices(markets, clearings, hold_rivals, cautious).best_bids(solver) for hold_rivals in (True, False)
    )
    return next(filter(None, plans), None)
