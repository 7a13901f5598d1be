"""One run, as it happens in its child process."""

import json
import os
import pkgutil
import platform
import resource
import sys
import threading
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun import __version__, api, methods
from hpcrun.cluster.process.warm import host_name
from hpcrun.cluster.shared_disk import Record
from hpcrun.cluster.tasks import TaskError
from hpcrun.problem.schema import Problem
from hpcrun.results.files import save_result, with_forecast_warning
from hpcrun.sweep.starts import best_start
from hpcrun.sweep.store import summarise

SAVE_EVERY_SECONDS = 1.0
_PACKAGES = ("highspy", "gurobipy", "pyomo", "numpy", "scipy", "xarray")


@cache
def _versions() -> str:
    versions = {"hpcrun": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return json.dumps(versions)


def warm_up() -> None:
    """Does once what every run would do first. It must not solve: HiGHS starts threads, and those do not fork."""
    modules = [module.name for module in pkgutil.walk_packages(methods.__path__, "hpcrun.methods.")]
    for name in ("highspy", "netCDF4", *modules):
        import_module(name)
    _versions()
    xr.backends.list_engines()


def _provenance(attrs: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seeds = {f"{key}.seed": node["seed"] for key, node in config.items() if isinstance(node, dict) and "seed" in node}
    return {
        **attrs,
        "config": json.dumps(config),
        "seeds": json.dumps(seeds),
        "versions": _versions(),
        "host": host_name(),
        "threads": _threads() or 0,
        "peak_memory_mb": round(peak, 1),
    }


def _described(result: xr.Dataset, attrs: dict[str, Any], config: dict[str, Any]) -> xr.Dataset:
    return with_forecast_warning(result, attrs).assign_attrs(_provenance(attrs, config))


def _threads() -> int | None:
    return int(count) if (count := os.environ.get("OMP_NUM_THREADS", "")).isdigit() else None


class _BestSoFar(threading.Thread):
    """Saves the newest bids about once a second, so that a kill loses little and a short solve pays nothing."""

    def __init__(self, path: Path, attrs: dict[str, Any], config: dict[str, Any]) -> None:
        super().__init__(daemon=True)
        self.path, self.attrs, self.config = path, attrs, config
        self.newest: xr.Dataset | None = None
        self.finished = threading.Event()

    def offer(self, result: xr.Dataset) -> None:
        self.newest = result

    def run(self) -> None:
        saved = None
        while not self.finished.wait(SAVE_EVERY_SECONDS):
            if (newest := self.newest) is not saved:
                saved = newest
                self.save()

    def save(self) -> None:
        if self.newest is not None:
            with suppress(OSError):  # there may be room again by the end
                save_result(_described(self.newest, self.attrs, self.config), self.path)

    def finish(self) -> None:
        self.finished.set()
        self.join()  # the netCDF library must not be used by two threads


def solve_run(
    packed: bytes | None,
    options: dict[str, Any],
    attrs: dict[str, Any],
    config: dict[str, Any],
    earlier: list[Path],
    partial: Path,
    output: Path,
) -> Record:
    """Solves a problem, and writes `output` only if the result is finished and verified.

    `earlier` has the results of its family that it may start from, and `partial` is where its best bids go meanwhile.
    """
    if packed is None:
        raise TaskError("its result was removed while the sweep was starting; run the command again")
    problem = Problem.model_validate_json(zlib.decompress(packed))
    start = None
    # A price taker's bids follow from a rule, and more profitable ones would no longer be the yardstick.
    if options["method"] != "price_taker" and (found := best_start(sorted({*earlier, partial}), options["time_limit"])):
        path, start = found
        attrs = attrs | {"started_from": f"{path.parent.name}/{path.name}"}
    best = _BestSoFar(partial, attrs, config)
    best.start()
    try:
        result = api.solve(problem, **options, threads=_threads(), on_improvement=best.offer, start=start)
    except Exception:
        best.finish()
        best.save()
        raise
    best.finish()
    status = result["status"].item()
    if status == "no_solution":
        raise TaskError(f"no_solution: no bids were found within time_limit={options['time_limit']:g}")
    if status == "interrupted" or not result["verified"].item():
        best.offer(result)
        best.save()
        fault = "was interrupted" if status == "interrupted" else "failed verification"
        raise TaskError(f"the solve {fault}; its bids are in {partial}")
    result = _described(result, attrs, config)
    save_result(result, output)
    partial.unlink(missing_ok=True)
    summary = summarise(result)
    with suppress(OSError):
        print("finished:", ", ".join(f"{name}={value}" for name, value in summary.items()))
    return summary
