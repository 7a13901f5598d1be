"""The price distributions of density.nc, for the run that a case's section shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.density.schema import MARKETS
from hpcrun.report.blocks import Block, Column, Entry, Heading, Note, Table, counted, number
from hpcrun.report.cases import CaseSection
from hpcrun.results import plots
from hpcrun.results.plots.density import MAX_PANELS
from hpcrun.results.plots.profit import run_label, value_text
from hpcrun.results.plots.run import Run
from hpcrun.results.plots.style import MARKETS_IN_TEXT, market_name, price_unit

MAX_FITS_LISTED = 200
# Histograms of fewer scenarios show only noise.
MIN_HISTOGRAM_SCENARIOS = 15
_TONES = {"converged": "", "not_converged": "bad", "failed": "bad"}
_FITTED = ("converged", "not_converged")


def convergence_warning(density: xr.Dataset) -> Iterator[Block]:
    if doubtful := int(density["status"].isin(["not_converged", "failed"]).sum()):
        text = f"{counted(doubtful, 'fit')} of {int((density['status'] != '').sum()):,} failed or did not converge. "
        yield Note(f"{text}They are flagged wherever they are shown; do not rely on them.", "bad", "Price densities.")


def density_blocks(density: xr.Dataset, section: CaseSection) -> Iterator[Block]:
    if section.case not in density["case"].values or not (density["status"].sel(case=section.case) != "").any():
        return
    yield Heading("Price distributions")
    where = _position(density, section)
    if where is None or not _is_current(density.isel(where).sel(market="da"), section.run):
        text = "density.nc has no fit of this run's present prices; hpcrun density brings it up to date."
        yield Note(text, "warn")
        return
    scenarios = int(density["scenario_count"].isel(where).max())
    if scenarios < MIN_HISTOGRAM_SCENARIOS:
        explained = (
            f"With only {counted(scenarios, 'scenario')}, they rest much on the model, and each gets one figure."
        )
    else:
        explained = (
            "Grey bars are those prices. The curve is the posterior predictive density, added up over the width of a "
            "bar. A pin is a point mass: the probability of exactly one price, such as the cap or a rival's cost."
        )
    yield Note(f"Distributions fitted with NUTS to the cleared prices. {explained}")
    yield _fit_table(density.sel(case=section.case))
    for market in [*reversed(MARKETS), *density["market"].values[len(MARKETS) :]]:
        yield from _market_blocks(density.sel(market=market), where, section)


def _position(density: xr.Dataset, section: CaseSection) -> dict[str, int] | None:
    names = {axis.key: axis.name for axis in section.study.axes}
    where = {}
    for dim in map(str, density["status"].dims[:-1]):
        labels = [value_text(label) for label in density[dim].values.tolist()]
        name = names.get(density[dim].attrs["key"])
        if name is None or value_text(section.shown[name]) not in labels:
            return None
        where[dim] = labels.index(value_text(section.shown[name]))
    return where


def _is_current(fit: xr.Dataset, run: Run) -> bool:
    """Whether one market's fit was made to this run's prices."""
    market, bus = fit["market"].item(), fit["bus"].item() or None
    if market == "da" and bus not in run.data["bus"].values:
        return False
    cleared = run.price(market, bus).values[run.weights > 0]
    fitted = fit["observed"].dropna("scenario", how="all").dropna("period", how="all").values
    return fitted.shape == cleared.shape and np.allclose(fitted, cleared, atol=1e-3)


def _market_blocks(fits: xr.Dataset, where: dict[str, int], section: CaseSection) -> Iterator[Block]:
    fit, market = fits.isel(where), str(fits["market"].item())
    name, status = MARKETS_IN_TEXT.get(market, market_name(market)), fit["status"].item()
    label = section.study.label(section.shown, section.runs)
    if status in _FITTED:
        warning = f" Not converged: {fit['note'].item()}." if status == "not_converged" else ""
        caption = f"The {fit['model'].item()} model, for {label}.{warning}"
        options: dict[str, Any] = {"tag": market, "result": section.run.data}
        if fit["period_count"] > 1:
            yield section.picture(plots.price_bands, fit, f"The {name} price through the day.", caption, **options)
        if fit["period_count"] == 1 or fit["scenario_count"] >= MIN_HISTOGRAM_SCENARIOS:
            yield section.picture(plots.density_by_period, fit, f"The {name} price by period.", caption, **options)
    elif status:
        yield Note(f"No distribution was fitted to the {name} price of {label}: {fit['note'].item()}.")
    years = fits.isel({dim: position for dim, position in where.items() if dim != "year"})
    if "year" in years.dims:
        yield from _by_year(years, market, section)


def _by_year(fits: xr.Dataset, market: str, section: CaseSection) -> Iterator[Block]:
    fits = fits.isel(year=np.flatnonzero(fits["scenario_count"].values >= MIN_HISTOGRAM_SCENARIOS)[-MAX_PANELS:])
    if fits.sizes["year"] < 2 or not fits["status"].isin(_FITTED).any():
        return
    others = [name for name in section.study.varying(section.runs) if name != "year"]
    alike = section.runs[(section.runs[others].map(value_text) == section.shown[others].map(value_text)).all(axis=1)]
    results = {run["year"]: section.study.load(run) for _, run in alike.iterrows() if run["year"] in fits["year"]}
    current = {year: run for year, run in results.items() if _is_current(fits.sel(year=year), Run.of(run))}
    doubtful = fits["year"].values[fits["status"].values == "not_converged"]
    caption = "All periods together." + (f" Not converged: {', '.join(map(str, doubtful))}." if doubtful.size else "")
    title = f"The {MARKETS_IN_TEXT.get(market, market_name(market))} price by year."
    yield section.picture(plots.density_by_year, fits, title, caption, tag=market, results=current)


def _fit_table(fits: xr.Dataset) -> Table:
    axes = [str(dim) for dim, size in fits["status"].sizes.items() if size > 1 and dim != "market"]
    quantiles = (
        fits["year_price_quantile"]
        .sel(quantile=[0.05, 0.5, 0.95])
        .to_dataset("quantile")
        .rename({0.05: "low", 0.5: "median", 0.95: "high"})
    )
    table = fits[["status", "r_hat", "ess", "divergences"]].merge(quantiles).to_dataframe().reset_index()
    table = table[table["status"] != ""]
    doubtful_first = table.sort_values("status", key=lambda status: status.map(_TONES) != "bad", kind="stable")
    columns = [
        *([Column("Run", numeric=False)] if axes else []),
        *(Column(title, numeric=False) for title in ("Price", "Fit")),
        *(Column(title, "Predicted price") for title in ("5%", "Median", "95%")),
        *(Column(title, "Diagnostics") for title in ("R-hat", "ESS", "Divergences")),
    ]
    rows: list[list[Any]] = [
        [
            *([run_label({name: fit[name] for name in axes})] if axes else []),
            f"{market_name(fit['market'])} ({price_unit(fit['market'])})",
            Entry(fit["status"].replace("_", " "), _TONES.get(fit["status"], "warn")),
            *(number(fit[name], 1) for name in ("low", "median", "high")),
            number(fit["r_hat"], 3),
            number(fit["ess"]),
            number(fit["divergences"]),
        ]
        for fit in doubtful_first.head(MAX_FITS_LISTED).to_dict("records")
    ]
    some = f"The first {MAX_FITS_LISTED} of {len(table):,}, doubtful ones first. " if len(table) > len(rows) else ""
    return Table(
        columns, rows, "The fits.", f"{some}Prices are over all periods; diagnostics are the worst parameter's."
    )
