"""hpcrun status: shows how far a sweep has come, from its folder alone."""

import argparse
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcrun.cli.arguments import parse
from hpcrun.cluster.ledger import Ledger
from hpcrun.sweep import store, tables

FORMAT = "hpcrun status"
FORMAT_VERSION = 1
_DETAILS = (*store.SUMMARY_VARIABLES, "host", "peak_memory_mb", "tries", "log", "partial", "warnings")


def _submitted_job(folder: Path) -> dict[str, Any] | None:
    """The job that `hpcrun submit` last sent, with SLURM's word on it."""
    from hpcrun.cluster.slurm import commands as slurm

    sent = store.submitted_job(folder)
    if sent is None:
        return None
    job = {"id": sent.id, "state": "unknown", "reason": "", "log": str(folder / "logs" / f"driver-{sent.id}.log")}
    with suppress(OSError):
        found = slurm.look_up(sent, timeout=10) or slurm.JobState("ENDED", 0, "None")
        job |= {"state": found.state.lower(), "reason": "" if found.reason == "None" else found.reason}
    return job


def _driver_line(drivers: list[dict[str, Any]], job: dict[str, Any] | None, unfinished: bool) -> str:
    if drivers:
        places = [f"{d['host']}, " + (f"job {d['job']}" if d["job"] else f"process {d['pid']}") for d in drivers]
        return f"a driver is at work on {' and on '.join(places)}"
    if job and job["state"] not in ("ended", "unknown"):
        return f"job {job['id']} is {job['state']}" + (f" ({job['reason']})" if job["reason"] else "")
    if not unfinished:
        return ""
    log = f"the log of job {job['id']} is {job['log']}\n" if job else ""
    return f"{log}no driver is at work; the same command again does what is missing or failed"


def _as_json(state: store.RunState) -> dict[str, Any]:
    run = state.run
    fixed = {"key": run.key, "axes": run.axes, "scenario": run.scenario, "state": state.state, "cause": state.cause}
    return fixed | {"path": state.path and str(state.path)} | {name: state.details.get(name) for name in _DETAILS}


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="hpcrun status", description="Show the done, running, failed and waiting runs of a sweep."
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="the sweep's output_dir")
    parser.add_argument("--json", action="store_true", help="print every run as JSON")
    parser.add_argument("--all", action="store_true", help=f"list every run, and not only {tables.MAX_ROWS}")
    arguments = parse(parser, argv)

    ledger = Ledger(arguments.folder)
    job, drivers = _submitted_job(ledger.folder), ledger.drivers()
    not_begun = job is not None and not (ledger.folder / "sweep.json").exists()
    runs, notes = ([], []) if not_begun else store.load_grid(arguments.folder)
    states = [store.run_state(ledger, run) for run in runs]
    if arguments.json:
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "counts": tables.counts(states), "notes": notes}
        print(json.dumps(head | {"drivers": drivers, "job": job, "runs": list(map(_as_json, states))}, indent=1))
        return 0
    lines = [tables.run_table(states, None if arguments.all else tables.MAX_ROWS)]
    lines += [f"failed: {tables.failure_line(state)}" for state in states if state.state == "failed"]
    lines += [*tables.warning_lines(states), *(f"note: {note}" for note in notes)]
    lines += [tables.count_line(states) if states else "the driver has not listed the runs yet"]
    lines += [_driver_line(drivers, job, not_begun or any(state.state != "done" for state in states))]
    print("\n".join(filter(None, lines)))
    return 0
