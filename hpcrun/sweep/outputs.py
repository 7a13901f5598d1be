"""Gathers the runs of a sweep into results.nc and density.nc, unless those are up to date."""

import shutil
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcrun import __version__
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import Pool
from hpcrun.cluster.shared_disk import Record
from hpcrun.errors import InputError, SolverError
from hpcrun.storage.atomic import atomic_path
from hpcrun.storage.digest import digest
from hpcrun.sweep.plan import Plan
from hpcrun.sweep.store import Run, RunState, as_record, grid_path, set_aside
from hpcrun.sweep.tables import failure_lines

if TYPE_CHECKING:
    import xarray as xr

MAX_REMARKS = 10


def gather(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> list[str]:
    """Adds to `faults`, and returns lines on what there is."""
    lines = []
    for step in (_collect, _write_offers, _fit_densities):
        try:
            lines.append(step(pool, plan, states, faults))
        except (OSError, InputError, SolverError) as error:
            faults.append(str(error))
    return list(filter(None, lines))


def _fingerprint(states: list[RunState], *more: Any) -> str:
    runs = [(asdict(state.run), state.state, state.cause, state.details.get("solve_seconds")) for state in states]
    return digest(runs, __version__, more)


def _if_current(ledger: Ledger, path: Path, inputs: str) -> Record | None:
    """The summary of an output that is whole and was made from these inputs."""
    summary = ledger.summary(path.name, path) if ledger.has_receipt(path.name) else None
    return summary if summary and summary.get("inputs") == inputs else None


def _collect(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> str:
    path, inputs = plan.folder / "results.nc", _fingerprint(states)
    if not _if_current(pool.ledger, path, inputs):
        from hpcrun.results.cube import write_cube

        # The receipt is made before the cube gets its name, under which another sweep may at once replace or move it.
        with atomic_path(path) as own:
            summary = write_cube([as_record(state) for state in states], own)
            reported = {digest(state.run.axes) for state in states if state.state != "done"}
            unread = [(axes, cause) for axes, cause in summary.failures if digest(axes) not in reported]
            faults += [f"{Run('', axes).label}: {cause}" for axes, cause in unread]
            if not unread:
                pool.ledger.record_done(path.name, own, {"inputs": inputs})
    return f"results: {path}"


def _write_offers(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> str:
    if plan.gate_rounding is None or states[0].path is None:
        return ""
    from hpcrun.exchange.workflow import export_gate

    exports = export_gate([({}, states[0].path)], plan.folder, plan.gate_rounding)
    lines = [f"offers: {file}" for exported in exports for file in exported.files]
    told = [*plan.notes, *states[0].details.get("warnings", ())]
    lines += [f"warning: {caution}" for exported in exports for caution in exported.cautions if caution not in told]
    return "\n".join([*lines, "note: `hpcrun export` also checks the offers on unseen prices"]) if exports else ""


def load_own_cube(ledger: Ledger, states: list[RunState]) -> "xr.DataTree":
    """The cube of these runs, even if results.nc is by now that of another sweep."""
    import xarray as xr

    from hpcrun.results.cube import write_cube

    own = ledger.folder / f".{uuid.uuid4().hex}.tmp.nc"
    try:
        with suppress(FileNotFoundError):
            shutil.copyfile(ledger.folder / "results.nc", own)
        if (ledger.summary("results.nc", own) or {}).get("inputs") != _fingerprint(states):
            write_cube([as_record(state) for state in states], own)
        return xr.load_datatree(own, engine="netcdf4")
    finally:
        own.unlink(missing_ok=True)


def _fit_densities(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> str:
    path, inputs = plan.folder / "density.nc", _fingerprint(states, plan.samplers)
    if current := _if_current(pool.ledger, path, inputs):
        return _density_lines(path, current["remarks"])
    by_sampler: dict[str, tuple[dict[str, Any], list[RunState]]] = {}
    for state, sampler in zip(states, plan.samplers, strict=True):
        if sampler is not None:
            by_sampler.setdefault(digest(sampler), (sampler, []))[1].append(state)
    if not any(state.state == "done" for _, group in by_sampler.values() for state in group):
        why = "no run with scenarios has finished" if by_sampler else "the case is deterministic, or density=false"
        return _not_fitted(path, states, why)

    from hpcrun.density.plan import plan_fits
    from hpcrun.density.workflow import fit_densities

    fits = [fit for sampler, group in by_sampler.values() for fit in plan_fits(list(map(as_record, group)), sampler)]
    if not fits:
        return _not_fitted(path, states, "no run has prices to fit")
    remarks, failures = fit_densities(fits, pool, path, map(as_record, states))
    faults += failure_lines(failures, "chain(s)")
    if not failures and not faults:
        with suppress(FileNotFoundError):  # another sweep has set it aside
            pool.ledger.record_done(path.name, path, {"inputs": inputs, "remarks": remarks})
    return _density_lines(path, remarks)


def _not_fitted(path: Path, states: list[RunState], why: str) -> str:
    line = f"densities: not fitted ({why})"
    if not path.exists():
        return line
    from hpcrun.density.workflow import is_fit_of

    if is_fit_of(path, list(map(as_record, states)), grid_path(path.parent)):
        return f"{line}; {path} is an earlier fit of these results"
    with suppress(FileNotFoundError):  # another sweep was quicker
        return f"{line}; the fit of earlier results is now {set_aside(path)}"
    return line


def _density_lines(path: Path, remarks: list[str]) -> str:
    hidden = len(remarks) - MAX_REMARKS
    more = [f"and {hidden} more; see `note` in density.nc"] if hidden > 0 else []
    return "\n".join([*(f"note: {remark}" for remark in remarks[:MAX_REMARKS] + more), f"densities: {path}"])
