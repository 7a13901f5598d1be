"""hpcrun plan: the operating plan once the day-ahead prices are out."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hpcrun.cli.arguments import parse
from hpcrun.text import aligned

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """examples:
  hpcrun plan case=skellefte_se1 history=se1.nc date=2025-11-12 state=now.csv accepted=sold.xlsx
  hpcrun plan case=skellefte_se1 history=se1.nc date=2025-11-12 prices=spot.csv orders=orders.json"""


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun plan",
        description="Plan the day for what has been sold. Writes the plan by generator, the offers of the next gate,\n"
        "and the next day's state.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = command.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for `hpcrun run`: accepted, prices, state, gate, ...")
    add("--orders", type=Path, metavar="FILE|DIR", help="the day-ahead orders; with prices=, they give what was sold")
    add("--no-report", action="store_true", help="do not write plan.html")
    return command


def _summary(result: "xr.Dataset", hours: float) -> list[str]:
    def total(name: str) -> str:
        return f"{hours * float(result[name].sum()):,.1f}"

    def money(name: str) -> str:
        return f"{round(float(result[name].sum())):,} EUR"

    rows = [
        ["sold day-ahead", f"{total('da_committed')} MWh"],
        ["intraday", f"{total('intraday_sell')} MWh sold, {total('intraday_buy')} bought: {money('profit_intraday')}"],
        ["imbalance", f"{total('undeliverable')} MWh short, {total('unsold')} long: {money('profit_imbalance')}"],
    ]
    if result.sizes["product"]:
        rows.append(["reserves", f"{total('reserve_committed')} MW h committed, {total('reserve_not_held')} not held"])
    if result.sizes["generator"]:
        rows.append(["starts", money("profit_starts")])
    return aligned(rows, indent="  ")


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)

    from hpcrun.day_plan import make_plan
    from hpcrun.results.files import stored_problem

    result, files, warnings = make_plan(arguments.overrides, arguments.config_dir, arguments.orders)
    problem = stored_problem(result)
    if not arguments.no_report:
        from hpcrun.report.page import write_result_report

        files.append(write_result_report(files[0], f"Plan for {result.attrs.get('date', problem.name)}"))
    synthetic = " (synthetic data)" if result.attrs["synthetic"] else ""
    print(f"{problem.name}: plan at the gate {result.attrs['gate']}{synthetic}")
    print(*_summary(result, problem.period_hours), sep="\n")
    print(f"wrote to {files[0].parent}: {', '.join(file.name for file in files)}")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0
