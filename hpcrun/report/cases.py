"""A case's section: its sweep, and then one of its runs in detail."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.problem.products import FCR_N
from hpcrun.report.blocks import Block, Gallery, Heading, Note, Picture, counted, number, proven_gap
from hpcrun.report.clearing import clearing_table, period_table
from hpcrun.report.reserves import delivery_table, product_table
from hpcrun.report.study import Study, main_runs
from hpcrun.report.water import water_value_table
from hpcrun.results import plots
from hpcrun.results.files import delivery_day, stored_time_zone
from hpcrun.results.plots.demand import demand_sweep
from hpcrun.results.plots.network import MAX_LINES, bottlenecks
from hpcrun.results.plots.plan import own_stations
from hpcrun.results.plots.power import has_other_prices
from hpcrun.results.plots.profit import MAX_BARS, PARTS, run_label, value_text
from hpcrun.results.plots.reserves import has_obligations
from hpcrun.results.plots.river import default_stations
from hpcrun.results.plots.run import Run
from hpcrun.results.plots.style import MARKETS_IN_TEXT

MAX_CLEARING_ROWS = 60
MAX_TABLE_PERIODS = 6
MIN_DEMAND_LEVELS = 4
MIN_BOX_SCENARIOS = 3
MAX_POWER_AXES = 2


@dataclass(frozen=True)
class CaseSection:
    study: Study
    gallery: Gallery
    runs: pd.DataFrame
    shown: pd.Series
    run: Run

    @property
    def case(self) -> str:
        return str(self.shown["case"])

    def picture(
        self, draw: Callable[..., Figure], data: xr.Dataset, title: str, caption: str, tag: str = "", **options: object
    ) -> Picture:
        return self.gallery.add(draw(data, **options), f"{self.case}-{draw.__name__}-{tag}", title, caption)

    def sweep_blocks(self) -> Iterator[Block]:
        yield from self._profit_pictures()
        yield from self._power_pictures()
        snapshots = self.runs[(self.runs["period_count"] == 1) & (self.runs["scenario_count"] == 1)]
        if len(snapshots):
            yield from self._demand_sweeps(main_runs(snapshots))
            yield self._clearing_table(snapshots)

    def _profit_pictures(self) -> Iterator[Block]:
        scalars = self.study.scalars.sel(case=self.case)
        by = self.study.summary_axes(self.runs)
        bars = len(self.runs[by].drop_duplicates()) if by else 1
        parts = sum(self.runs[f"expected_profit_{part}"].abs().max() > 1e-6 for part in PARTS)
        if bars <= MAX_BARS and bars * parts > 1:
            caption = "Revenues lie to the right of zero and costs to the left. "
            caption += "Each bar is the mean of its runs." if bars < len(self.runs) else ""
            yield self.picture(plots.profit_by_market, scalars, "Where the profit comes from.", caption, by=by)
        main = main_runs(self.runs)
        if len(main) > bars:
            fixed = {name: main[name].iloc[0] for name in by if main[name].nunique() == 1}
            several = len(self.study.varying(main)) > 1
            caption = (
                "Means over the other axes, with the range from the lowest run to the highest. " if several else ""
            )
            caption += f"For {run_label(fixed)}." if fixed else ""
            yield self.picture(plots.profit_by_axis, scalars.sel(fixed), "Profit along the sweep.", caption)

    def _power_pictures(self) -> Iterator[Block]:
        """Along the first axes that are neither a seed nor a choice of yardstick."""
        main = main_runs(self.runs).dropna(subset="welfare_loss")
        if main.empty or (main["method"] == "price_taker").all():
            return
        varying = self.study.varying(main)
        fixed = {name: main[name].iloc[0] for name in self.study.varying(self.runs) if name not in varying}
        scalars = self.study.scalars.sel(case=self.case).sel(fixed)
        caption = "Against the competitive clearing. " + "Means over the other axes, with their range." * (
            len(varying) > 1
        )
        for name in [name for name in varying if not name.endswith("seed")][:MAX_POWER_AXES]:
            title = f"Market power by {name.removeprefix('case.')}."
            yield self.picture(plots.market_power_by_axis, scalars, title, caption, tag=name, axis=name)

    def _clearing_table(self, runs: pd.DataFrame) -> Block:
        rows = np.unique(np.linspace(0, len(runs) - 1, MAX_CLEARING_ROWS).round().astype(int))
        names = self.study.varying(runs)
        loaded = (
            ({name: value_text(run[name]) for name in names}, Run.of(self.study.load(run)))
            for _, run in runs.iloc[rows].iterrows()
        )
        return clearing_table(loaded, f"{len(rows)} of {len(runs):,} runs. " if len(rows) < len(runs) else "")

    def _demand_sweeps(self, runs: pd.DataFrame) -> Iterator[Block]:
        """For each axis that moves demand, the line of the grid through the shown run, or else the fullest line."""
        for name in (name for name in self.study.varying(runs) if runs[name].nunique() >= MIN_DEMAND_LEVELS):
            others = [axis.name for axis in self.study.axes if axis.name != name]
            lines = [line for _, line in runs.groupby(others, dropna=False)]
            line = max(lines, key=lambda line: (len(line), self.shown.name in line.index))
            with self.study.open_case(self.case) as group:
                data = group.sel({other: line[other].iloc[0] for other in others if other != "case"}).load()
            try:
                demand_sweep(data)
            except InputError:
                continue
            fixed = run_label({other: line[other].iloc[0] for other in self.study.varying(self.runs) if other != name})
            caption = f"Each point is a run of the sweep over {name}" + (f", with {fixed}." if fixed else ".")
            yield self.picture(plots.prices_by_demand, data, "The merit order as demand rises.", caption)
            caption += " Where several bids earn the same, this is the one that the solver found."
            yield self.picture(plots.bids_by_demand, data, "The producer's bids as demand rises.", caption)

    def run_blocks(self, chosen: bool) -> Iterator[Block]:
        data, scenarios, periods = self.run.data, len(self.run.weights), len(self.run.periods)
        if len(self.runs) > 1:
            yield Heading(f"One run in detail: {self.study.label(self.shown, self.runs)}")
        yield Note(self._describe_run(chosen))
        spread = "Lines and areas are expectations; bands hold 10 to 90% of the scenarios. " if scenarios > 1 else ""
        own_bids = self.shown["independent"] == 1
        which = f"Scenario {self.run.likeliest_scenario}. " if scenarios > 1 else ""
        if scenarios == 1 and 1 < periods <= MAX_TABLE_PERIODS:
            yield period_table(self.run)
        yield from self._products(spread)
        if periods > 1:
            yield self.picture(
                plots.day_profile, data, "The day.", f"{spread}Any intraday purchase is drawn below zero."
            )
            yield from self._market_pictures(spread)
            yield from self._plan(which)
        if self.run.has("water_value") and own_stations(self.run):
            yield water_value_table(self.run)
        yield from self._congestion()
        caption = "Above, the periods of lowest, median and highest demand. Below, every step, coloured by its price."
        caption = (which if own_bids else "") + (caption if periods > 1 else "Price against cumulative volume.")
        yield self.picture(plots.bid_curves, data, "Bid curves.", caption)
        yield self._merit_order(which)
        if periods > 1 and (stations := default_stations(self.run)):
            some = (
                f"{len(stations)} of {data.sizes['station']} stations, from the producer's rivers, "
                if len(stations) < data.sizes["station"]
                else ""
            )
            caption = f"{some}upstream first. ".capitalize() + spread
            yield self.picture(plots.reservoirs, data, "Reservoirs along the river.", caption)
        if scenarios >= MIN_BOX_SCENARIOS:
            caption = f"Median, quartiles and whiskers of {scenarios} scenarios, weighted by probability."
            yield self.picture(plots.price_boxes, data, "Cleared prices by period.", caption)
        if data["progress_seconds"].count() and self.shown["method"] != "price_taker":
            caption = (which if own_bids else "") + "The best bids found by each moment. "
            caption += (
                "The optimum lies in the shaded gap." if data["progress_bound"].count() else "No bound was proven."
            )
            yield self.picture(plots.solver_progress, data, "Solver progress.", caption)

    def _products(self, spread: str) -> Iterator[Block]:
        """FCR-N alone has its place in the other pictures."""
        has_periods = len(self.run.periods) > 1
        is_obliged = has_obligations(self.run)
        if is_obliged:
            yield delivery_table(self.run)
        if is_obliged and has_periods:
            caption = "What the plants cannot deliver is bought intraday, or else is an imbalance."
            yield self.picture(plots.delivery, self.run.data, "Delivery.", caption)
        if set(self.run.products) - {FCR_N} or (self.run.products and is_obliged):
            yield product_table(self.run)
            if has_periods:
                caption = f"{spread}What the market buys is drawn where it is near the producer's volume."
                yield self.picture(plots.reserve_products, self.run.data, "Reserves through the day.", caption)

    def _market_pictures(self, spread: str) -> Iterator[Block]:
        if has_other_prices(self.run):
            caption = spread + "Competitive prices are those of the bids with the least true cost. " * self.run.has(
                "competitive_da_price"
            )
            if self.run.has("historical_da_price") and not self.shown["da_price_impact"]:
                caption += "This case makes its own prices, which need not resemble the history's."
            yield self.picture(plots.price_comparison, self.run.data, "Prices compared.", caption)
        caption = "What is offered but not sold is priced above the market. Output includes intraday trade."
        yield self.picture(plots.offered_volume, self.run.data, "Offered volume against capacity.", caption)

    def _congestion(self) -> Iterator[Block]:
        if not self.run.data.sizes.get("line") or self.run.problem is None:
            return
        if not (count := len(bottlenecks(self.run))):
            yield Note("No line is congested: the buses that lines join share one price.")
            return
        caption = (
            "A line is congested towards the end with the higher price; its rent is the flow times the difference."
        )
        caption += f" The {MAX_LINES} of {count} with the highest rent." if count > MAX_LINES else ""
        yield self.picture(plots.congestion, self.run.data, "Congestion.", caption)

    def _likeliest(self) -> xr.Dataset:
        """A result whose problem has the likeliest scenario."""
        if self.shown["independent"] != 1:
            return self.run.data
        records = [record for record in self.shown["records"] if record.scenario == self.run.likeliest_scenario]
        return self.study.load(pd.Series({"records": records}))

    def _plan(self, which: str) -> Iterator[Block]:
        if not own_stations(self.run) or not self.run.has("output"):
            return
        data = self._likeliest()
        if which:
            which += "No other is likelier; at other prices the bids sell other volumes. "
        caption = f"{which}Upstream first. An empty cell stands still, and each row is shaded against its own peak."
        yield self.picture(plots.operating_plan, data, "The plan.", caption)
        yield self.picture(plots.planned_levels, data, "Levels against their limits.", "In the plan above.")

    def _merit_order(self, which: str) -> Picture:
        data = self._likeliest()
        caption = which + ("The period of highest demand. " if len(self.run.periods) > 1 else "")
        caption += (
            "Line and reservoir limits are not drawn, and can move the price at the producer's bus off the stack."
        )
        return self.picture(plots.merit_order, data, "Merit order.", caption)

    def _describe_run(self, chosen: bool) -> str:
        shown = self.shown
        text = "" if chosen or len(self.runs) == 1 else "Chosen for its median profit; the option --run picks another. "
        text += (
            f"The run has {counted(len(self.run.periods), 'period')} and {counted(len(self.run.weights), 'scenario')}. "
        )
        if day := delivery_day(self.run.data):
            text += f"It is delivered on {day:%A} {day}, and times are those of {stored_time_zone(self.run.data)}. "
        text += f"Its bids earn {number(shown['expected_profit'])} EUR"
        if shown["gap"] < 1e-6:
            text += ", which is proven optimal"
        elif np.isfinite(shown["profit_bound"]):
            gap = proven_gap(shown["gap"], short=False)
            text += f", and no bids can earn more than {number(shown['profit_bound'])} EUR (gap {gap})"
        text += "."
        if abs(later := shown["expected_profit_look_ahead"]) >= 0.5:
            text += f" Of the profit, {number(later)} EUR come from the hours that are planned after the bid day."
        if np.isfinite(shown["perfect_information_profit"]) and len(self.run.weights) > 1:
            text += f" Bids chosen for each scenario earn {number(shown['perfect_information_profit'])} EUR."
        if np.isfinite(shown["model_objective"]):
            text += (
                f" The paper's model puts it at {number(shown['model_objective'])} EUR, an estimate and not a profit."
            )
        for market, name in MARKETS_IN_TEXT.items():
            if impact := shown[f"{market}_price_impact"]:
                text += f" The {name} price impact is {impact}."
            unmet = self.run.data[f"{market}_shortage"]
            if short := int((unmet.sum(set(unmet.dims) - {"scenario"}) > 1e-6).sum()):
                text += f" Some {name} demand is not met in {counted(short, 'scenario')}."
        if impact := shown["reserve_price_impact"]:
            text += f" The reserves' price impact is {impact}."
        return text
