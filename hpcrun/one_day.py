"""What the commands for a single day share: the config of `hpcrun run`, and orders that the user brings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcrun.cluster.settings import ClusterSettings, cluster_settings
from hpcrun.config.validation import checked
from hpcrun.errors import InputError
from hpcrun.exchange.ready import Rounding
from hpcrun.exchange.workflow import export_bids
from hpcrun.history.files import load_history
from hpcrun.market.bids import Bids
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import MAX_BID_SEGMENTS, Problem
from hpcrun.scenarios.dates import to_date
from hpcrun.scenarios.gates import Trading
from hpcrun.scenarios.study import BuiltProblem, build_problem, real_day_problem
from hpcrun.solving.given import bids_of_steps
from hpcrun.solving.step_table import Steps, delivery_days, read_steps
from hpcrun.storage.stamped import format_of
from hpcrun.sweep.folder import check_folder, output_folder
from hpcrun.sweep.settings import RunSettings
from hpcrun.sweep.single import compose_single
from hpcrun.sweep.sources import finished_runs


@dataclass(frozen=True)
class OneDay:
    settings: RunSettings
    cluster: ClusterSettings
    case_file: Path | None
    folder: Path

    @classmethod
    def compose(cls, overrides: Sequence[str], config_dir: str | None) -> "OneDay":
        point, config, case_file, _ = compose_single(overrides, config_dir)
        cluster = cluster_settings(config.get("cluster"))
        folder = output_folder([point])
        check_folder(folder, cluster)
        return cls(checked(RunSettings, config), cluster, case_file, folder)

    def _inputs(self) -> dict[str, Any]:
        inputs = self.settings.model_dump(include={"case", "scenarios", "reserves", "date", "state"})
        history = load_history(Path(self.settings.history)) if self.settings.history else None
        return inputs | {"history": history, "case_file": self.case_file}

    def forecast(self, gate: str, accepted: Any) -> BuiltProblem:
        settings = self.settings
        trading = Trading(gate, accepted, settings.prices)
        return build_problem(
            year=settings.year, scenario_table=settings.scenario_table, trading=trading, **self._inputs()
        )

    def real(self, trading: Trading) -> BuiltProblem:
        return real_day_problem(trading=trading, **self._inputs())


def read_orders(
    sources: Path | Sequence[Path], built: BuiltProblem, notes: list[str]
) -> tuple[Problem, Bids, list[str]]:
    """The problem with room for all their steps, the bids, and the markets that they are for.

    A source is a table of steps or of curves, or a result or its folder, which stands for its export.
    """
    problem = built.problem
    markets = to_arrays(problem).markets
    steps = []
    giving: dict[str, Path] = {}
    for source in [sources] if isinstance(sources, Path) else sources:
        table = _as_table(source)
        days = delivery_days(table)
        if days and "date" in built.attrs and to_date(built.attrs["date"]) not in days:
            raise InputError(f"{source}: its orders are for {max(days)}, and not for {built.attrs['date']}")
        found = list(read_steps(table, problem, markets, notes))
        for market in {step.market for step in found}:
            if market == DAY_AHEAD and market in giving and len(problem.bidders) == 1:
                raise InputError(f"{source}: has day-ahead orders, and so has {giving[market]}; give one of them")
            giving[market] = source
        steps += found
    counts = Counter((step.market, step.bidder, period) for step in steps for period in step.periods)
    for market in giving:
        needed = max(count for (name, _, _), count in counts.items() if name == market)
        problem = _with_segments(problem, market, min(max(needed, markets[market].segments), MAX_BID_SEGMENTS))
    opened = problem.model_copy(update={"closed": tuple(name for name in problem.closed if name not in giving)})
    return problem, bids_of_steps(opened, to_arrays(opened), steps), list(giving)


def _as_table(source: Path) -> Steps:
    if not source.is_dir() and format_of(source) is None:
        return source
    runs = finished_runs(source)
    if len(runs) > 1:
        raise InputError(f"{source}: holds {len(runs)} runs; name the file of one, or its export")
    return export_bids([({}, runs[0][1])], [], Rounding(), None, check=False).rows


def _with_segments(problem: Problem, name: str, count: int) -> Problem:
    markets = problem.markets
    market = {DAY_AHEAD: markets.day_ahead, **markets.products}[name].model_copy(update={"bid_segments": count})
    change: dict[str, Any] = {"day_ahead" if name == DAY_AHEAD else "fcr": market}
    if name in markets.reserves:
        change = {"reserves": {**markets.reserves, name: market}}
    return problem.model_copy(update={"markets": markets.model_copy(update=change)})
