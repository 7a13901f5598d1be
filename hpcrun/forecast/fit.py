"""Fits a forecast model, and keeps the fit in a file that is named by a hash of all that decides it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from hpcrun import __version__
from hpcrun.errors import InputError
from hpcrun.forecast.days import DailyRecord
from hpcrun.forecast.settings import GROUP, ForecastSettings
from hpcrun.sampling.diagnostics import diagnose, doubts
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.sampling.nuts import STATISTICS
from hpcrun.storage.digest import digest, file_digest
from hpcrun.storage.model_source import ModelSource
from hpcrun.storage.netcdf import write_netcdf
from hpcrun.storage.stamped import StoredFormat

FIT = StoredFormat("hpcrun forecast fit", 1, "the fit of a forecast")
_NOT_IN_THE_KEY = {"folder", "refit_days", "deadline_seconds", "drivers_file", "model", "model_digest"}


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, and the days that it learns from. All of `record` lies before `day`."""

    day: date
    record: DailyRecord
    dates: tuple[date, ...]
    settings: ForecastSettings
    source: ModelSource | None  # None is the built-in model

    @cached_property
    def key(self) -> str:
        settings = dict(sorted(self.settings.model_dump(exclude=_NOT_IN_THE_KEY).items()))
        model = [_built_in_digest(), self.source and self.source.digest]  # an own model may build on the other
        return digest(self.day, self.record.key, self.dates, settings, model, __version__, FIT.version)

    @property
    def path(self) -> Path:
        return Path(self.settings.folder).expanduser() / f"{self.day}_{self.key}.nc"

    @property
    def label(self) -> str:
        return f"the forecast's fit of {self.day}"

    def kept(self) -> xr.Dataset | None:
        """The parameters and the sampler's statistics by chain and draw, unless the file is missing or damaged."""
        try:
            return FIT.load(self.path)
        except InputError:
            return None


@cache
def _built_in_digest() -> str:
    return digest([file_digest(Path(__file__).with_name(name)) for name in ("days.py", "regression.py", "model.py")])


def missing(fits: Iterable[Fit]) -> list[Fit]:
    return [fit for fit in {fit.path: fit for fit in fits}.values() if fit.kept() is None]


def fitted(fit: Fit) -> xr.Dataset:
    """The kept fit. If no command has sampled it on a cluster, it is sampled here."""
    kept = fit.kept()
    return keep(fit, [draw_chain(fit, chain) for chain in range(fit.settings.chains)]) if kept is None else kept


def draw_chain(fit: Fit, chain: int) -> xr.Dataset:
    # NUTS magnifies the last bit of a sum, and that bit depends on the number of BLAS threads.
    with threadpool_limits(1):
        return quietly_imported("hpcrun.forecast.chains").draw_chain(fit, chain)


def keep(fit: Fit, chains: Sequence[xr.Dataset]) -> xr.Dataset:
    draws = xr.concat(chains, "chain")
    draws = draws.assign_coords(chain=np.arange(len(chains)), draw=np.arange(draws.sizes["draw"]))
    diagnostics = diagnose({"posterior": parameters_of(draws), "sample_stats": draws})
    draws.attrs = FIT.stamp | diagnostics
    draws.attrs |= {
        "doubts": doubts(diagnostics, GROUP),
        "model": fit.settings.model or "built-in",
        "series": ", ".join(fit.record.prices),
        "drivers": ", ".join(fit.record.drivers),
        "days": len(fit.dates),
        "last_day": str(fit.dates[-1]),
    }
    write_netcdf(draws, fit.path, {name: {"dtype": "f4"} for name in parameters_of(draws)})
    return FIT.load(fit.path)  # as any later run will find it


def parameters_of(draws: xr.Dataset) -> xr.Dataset:
    return draws.drop_vars(STATISTICS)
