"""hpcrun status: shows how far a sweep has come, from its folder alone."""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcrun.cli.arguments import parse
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.slurm.reasons import is_hopeless
from hpcrun.sweep import store, tables
from hpcrun.sweep.derived import outdated_lines, outdated_report
from hpcrun.sweep.work_folders import Work, is_work_folder, work_in

FORMAT = "hpcrun status"
FORMAT_VERSION = 1
_GONE = ("ended", "unknown")
_DETAILS = (*store.SUMMARY_VARIABLES, "host", "peak_memory_mb", "tries", "log", "partial", "warnings")


def _submitted_job(folder: Path) -> dict[str, Any] | None:
    """The job that `hpcrun submit` last sent, with SLURM's word on it."""
    from hpcrun.cluster.slurm import commands as slurm

    sent = store.submitted_job(folder)
    if sent is None:
        return None
    job: dict[str, Any] = {"id": sent.id, "state": "unknown", "reason": "", "hopeless": False}
    job["log"] = str(folder / "logs" / f"driver-{sent.id}.log")
    with suppress(OSError):
        found = slurm.look_up(sent, timeout=10) or slurm.JobState("ENDED", 0, "None")
        job |= {"state": found.state.lower(), "reason": "" if found.reason == "None" else found.reason}
        job["hopeless"] = slurm.is_too_long(sent, found) or is_hopeless(found.reason, found.partitions)
    return job


def _driver_line(drivers: list[dict[str, Any]], job: dict[str, Any] | None, unfinished: bool) -> str:
    if drivers:
        places = [f"{d['host']}, " + (f"job {d['job']}" if d["job"] else f"process {d['pid']}") for d in drivers]
        return f"a driver is at work on {' and on '.join(places)}"
    if job and job["state"] not in _GONE:
        line = f"job {job['id']} is {job['state']}" + (f" ({job['reason']})" if job["reason"] else "")
        return f"{line}, and is unlikely ever to start; check the cluster settings" if job["hopeless"] else line
    if not unfinished:
        return ""
    log = f"the log of job {job['id']} is {job['log']}\n" if job else ""
    return f"{log}no driver is at work; the same command again does what is missing or failed"


def _as_json(state: store.RunState) -> dict[str, Any]:
    run = state.run
    fixed = {"key": run.key, "axes": run.axes, "scenario": run.scenario, "state": state.state, "cause": state.cause}
    return fixed | {"path": state.path and str(state.path)} | {name: state.details.get(name) for name in _DETAILS}


def _work_as_json(work: Work) -> dict[str, Any]:
    paths = {"folder": str(work.folder), "output": str(work.output)}
    return asdict(work) | paths | {"drivers": Ledger(work.folder).drivers(), "job": _submitted_job(work.folder)}


def _work_lines(work: Work, most: int | None) -> list[str]:
    counts = f"{work.done} done, {work.running} running, {len(work.failures)} failed"
    lines = [f"tasks begun in {work.folder}, by any command: {counts}"]
    lines += [f"failed: {failure}" for failure in work.failures[:most]]
    drivers = Ledger(work.folder).drivers()
    job = _submitted_job(work.folder)
    if not work.output.exists():
        lines.append(f"{work.output} is not written yet")
    elif work.is_gathered and not drivers and (job is None or job["state"] in _GONE):
        lines.append(f"results: {work.output}")
    else:
        lines.append(f"{work.output} is from an earlier command")
    return [*lines, _driver_line(drivers, job, not work.is_gathered or bool(work.failures))]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="hpcrun status",
        description="Show the done, running, failed and waiting runs of a sweep, and how far a backtest has come.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="the output_dir of a sweep or a rolling backtest")
    parser.add_argument("--json", action="store_true", help="print every run as JSON")
    parser.add_argument("--all", action="store_true", help=f"list every run, and not only {tables.MAX_ROWS}")
    arguments = parse(parser, argv)

    ledger = Ledger(arguments.folder)
    other_work = work_in(ledger.folder)
    is_own = not is_work_folder(ledger.folder.resolve())
    job = _submitted_job(ledger.folder) if is_own else None
    drivers = ledger.drivers() if is_own else []
    is_listed = store.grid_path(ledger.folder).exists()
    runs, notes = store.load_grid(arguments.folder) if is_listed or not (job or other_work) else ([], [])
    states = [store.run_state(ledger, run) for run in runs]
    if is_listed:
        outdated = store.outdated_files(ledger.folder, states)
    else:
        outdated = outdated_report(ledger.folder / "rolling.nc")
    if arguments.json:
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "counts": tables.counts(states), "notes": notes}
        head |= {"drivers": drivers, "job": job, "runs": list(map(_as_json, states))}
        head |= {"outdated": list(map(str, outdated)), "other_work": list(map(_work_as_json, other_work))}
        print(json.dumps(head, indent=1))
        return 0
    most = None if arguments.all else tables.MAX_ROWS
    lines = []
    if is_listed or job:
        lines += [tables.run_table(states, most)]
        lines += [f"failed: {tables.failure_line(state)}" for state in states if state.state == "failed"]
        lines += [*tables.warning_lines(states), *(f"note: {note}" for note in notes)]
        lines += [tables.count_line(states) if states else "the driver has not listed the runs yet"]
        lines += [_driver_line(drivers, job, not is_listed or any(state.state != "done" for state in states))]
    for work in other_work:
        lines += _work_lines(work, most)
    print("\n".join(filter(None, [*lines, *outdated_lines(outdated)])))
    return 0
