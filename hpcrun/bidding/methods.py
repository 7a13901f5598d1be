"""The methods by name. Each puts what it finds into the record, and may end with `OutOfTime`."""

from hpcrun.bidding.polish import polish
from hpcrun.bidding.price_taker import price_taker
from hpcrun.bidding.record import Record
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.optimize.solver import Solver
from hpcrun.problem.arrays import System


def run_method(method: str, system: System, record: Record, solver: Solver) -> None:
    from hpcrun.bidding.kkt.methods import solve_exact, solve_paper

    markets = [build_day_ahead(system, day) for day in system.days]
    if method == "paper":
        return solve_paper(markets, record, solver)
    taker = price_taker(markets, solver)[1]
    if taker is not None:
        record.figures["price_taker_profit"] = taker.profit
        record.offer(taker)
    if method != "price_taker":
        if taker is not None:
            record.offer(polish(markets, taker, solver))
        solve_exact(markets, record, solver)
