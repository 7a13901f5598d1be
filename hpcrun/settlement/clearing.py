"""The two LPs whose fixed point is a settlement, kept warm from one use to the next."""

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Session, Solver
from hpcrun.lp.tolerances import CHECKED_WATER
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead, clearing_program
from hpcrun.position.model import add_position
from hpcrun.position.offers import Offers, fixed_offers


class Clearing:
    """One scenario's market, for bids with one number of steps, and for one thread at a time."""

    def __init__(self, market: DayAhead) -> None:
        self.market = market
        self._release = market.outflow[market.system.own_stations]
        self._auction: Session | None = None
        self._river: tuple[Session, Offers] | None = None

    def clear(self, bids: Bids, release: np.ndarray, solver: Solver) -> Answer:
        """Clears at least cost, given the outflow of the producer's stations. The market's columns come first."""
        if self._auction is None:
            self._auction = solver.load(clearing_program(self.market, bids, release))
        accepted = len(self.market.gain) + np.arange(bids.da_volume.size)
        self._auction.set_bounds(accepted, np.zeros(len(accepted)), bids.da_volume)
        self._auction.set_gains(accepted, -bids.da_price)
        self._auction.set_bounds(self._release, release, release)
        return solver.run(self._auction)

    def release_for(
        self, bids: Bids, sold: np.ndarray, solver: Solver, cleared: np.ndarray | None = None
    ) -> np.ndarray | None:
        """The producer's best release if it has to deliver `sold`, with the rivals' rivers kept within their limits.

        Rivals above the producer release what they do in the schedule `cleared`, if that leaves it any way.
        """
        market = self.market
        system = self.market.system
        if not system.feeds_rivals:
            # The clearing does not depend on it.
            return market.scenario.outlet_min[system.own_stations]
        if self._river is None:
            program = Program()
            columns, _ = market.embed(program)
            program.drop(market.bus_balance)
            offers = fixed_offers(program, bids)
            position = add_position(program, market, columns, offers, lenient=True)
            program.maximise(position.objective - position.plant.tie_break)
            self._river = solver.load(program), offers
        session, offers = self._river
        session.set_bounds(market.sale, sold, sold)
        for name, steps in offers.steps.items():
            volume = bids.curves[name].volume.swapaxes(0, 1)
            session.set_bounds(steps, volume, volume)
        feeders = {arc.source for arc in system.waterways.between(system.rival_stations, system.own_stations)}
        fed = market.outflow[sorted(feeders)]
        session.set_bounds(
            fed, *(limit[fed] if cleared is None else cleared[fed] for limit in (market.lower, market.upper))
        )
        values = solver.run(session).values
        if values is None and cleared is not None:
            return self.release_for(bids, sold, solver)
        return None if values is None else values[self._release]

    def approach(self, bids: Bids, release: np.ndarray, turns: int, solver: Solver) -> Answer:
        """The clearing at a release near the fixed point."""
        for turn in range(turns):
            cleared = self.clear(bids, release, solver)
            if cleared.values is None or turn == turns - 1 or not self.market.system.feeds_rivals:
                break
            wanted = self.release_for(bids, cleared.values[self.market.sale], solver, cleared.values)
            if wanted is None or np.allclose(wanted, release, atol=CHECKED_WATER):
                break
            release = wanted
        return cleared
