"""A sweep's folder: the grid that was last asked for, and the state of each of its runs."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.shared_disk import Record, fresh_stat, read_record, write_record
from hpcrun.cluster.slurm.commands import Job
from hpcrun.errors import InputError
from hpcrun.storage.digest import digest
from hpcrun.sweep.derived import outdated_in

if TYPE_CHECKING:
    from hpcrun.results.cube import RunRecord

FORMAT = "hpcrun sweep"
FORMAT_VERSION = 1
SUMMARY_VARIABLES = ("status", "verified", "expected_profit", "profit_bound", "gap", "solve_seconds")
# These describe one grid, and would mislead beside another.
GRID_OUTPUTS = ("results.nc", "density.nc", "backtest.nc")

Axes = dict[str, str | int | float | bool | None]


@dataclass(frozen=True)
class Run:
    """One cell of the grid, or one scenario of it. Cells that ask for the same solve share a key."""

    key: str
    axes: Axes
    scenario: str | None = None
    probability: float | None = None

    @property
    def label(self) -> str:
        axes = self.axes if self.scenario is None else {**self.axes, "scenario": self.scenario}
        return " ".join(f"{name}={value}" for name, value in axes.items())


@dataclass(frozen=True)
class RunState:
    run: Run
    state: Literal["done", "failed", "running", "waiting"]
    path: Path | None = None
    cause: str = ""
    details: Record = field(default_factory=dict)


def grid_path(folder: Path) -> Path:
    return folder / "sweep.json"


def result_path(folder: Path, key: str) -> Path:
    return folder / "runs" / f"{key}.nc"


def partial_path(folder: Path, key: str) -> Path:
    """Where the best bids of an unfinished run are."""
    return folder / "partial" / f"{key}.nc"


def holds_other_grid(folder: Path, runs: list[Run]) -> bool:
    stored = (read_record(grid_path(folder)) or {}).get("runs")
    return isinstance(stored, list) and set(map(digest, stored)) != set(map(digest, runs))


def set_aside(path: Path) -> Path:
    """Renames an output that is out of date, so that nothing takes it for the present one."""
    return path.replace(path.with_suffix(f".earlier{path.suffix}"))


def save_grid(folder: Path, runs: list[Run], notes: list[str]) -> list[str]:
    """Makes this the folder's grid. Returns a note if the outputs of another were set aside."""
    moved = []
    for name in GRID_OUTPUTS if holds_other_grid(folder, runs) else ():
        with suppress(FileNotFoundError):
            moved.append(set_aside(folder / name).name)
    grid = {"format": FORMAT, "format_version": FORMAT_VERSION, "notes": notes, "runs": [asdict(run) for run in runs]}
    if read_record(grid_path(folder)) != grid:
        write_record(grid_path(folder), grid)
    return [f"the folder held other runs, whose outputs are now {', '.join(moved)}"] if moved else []


def load_grid(folder: str | Path) -> tuple[list[Run], list[str]]:
    """The runs of a sweep, and the notes on where their data came from."""
    path = grid_path(Path(folder))
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: no such folder")
    if not fresh_stat(path):
        raise InputError(f"{folder}: not the output_dir of a sweep (it has no sweep.json)")
    grid = read_record(path) or {}
    try:
        if grid["format"] == FORMAT and grid["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: format version {grid['format_version']} needs a newer hpcrun")
        return [Run(**run) for run in grid["runs"]], list(grid["notes"])
    except (KeyError, TypeError):
        raise InputError(f"{path}: damaged; the sweep's command writes it again and keeps finished runs") from None


def summarise(result: Any) -> Record:
    """The few numbers of a result that tables show, as JSON values."""
    from hpcrun.results.files import stored_warnings

    values = {name: result[name].item() for name in SUMMARY_VARIABLES}
    values |= {"host": result.attrs.get("host"), "peak_memory_mb": float(result.attrs.get("peak_memory_mb", "nan"))}
    if result.attrs.get("own_objective"):
        values["objective"] = result["objective"].item()
    values["warnings"] = stored_warnings(result)
    return {name: value if value == value else None for name, value in values.items()}


def run_state(ledger: Ledger, run: Run) -> RunState:
    path = result_path(ledger.folder, run.key)
    claim = ledger.running(run.key)  # looked at first, or a run that ends just now would seem to be waiting
    summary = ledger.summary(run.key, path)
    if summary is not None:
        return _finished(ledger, run, path, summary)
    details: Record = {}
    if fresh_stat(ledger.log(run.key)):
        details["log"] = str(ledger.log(run.key))
    if fresh_stat(partial_path(ledger.folder, run.key)):
        details["partial"] = str(partial_path(ledger.folder, run.key))
    if claim is not None:
        details |= {"host": ledger.host(run.key) or claim["worker"], "solve_seconds": time.time() - claim["started"]}
        return RunState(run, "running", details=details)
    if (failure := ledger.failure(run.key)) is not None:
        return RunState(run, "failed", cause=failure["cause"], details=details | {"tries": failure["tries"]})
    if fresh_stat(path):
        return RunState(run, "failed", cause=f"its file {path.name} is damaged", details=details)
    return RunState(run, "waiting", details=details)


def _finished(ledger: Ledger, run: Run, path: Path, summary: Record) -> RunState:
    if not summary:  # its process was killed between the result and the receipt
        from hpcrun.results.files import load_result

        try:
            summary = summarise(load_result(path))
        except InputError as error:
            return RunState(run, "failed", cause=str(error))
        ledger.record_done(run.key, path, summary)
    return RunState(run, "done", path, details=summary)


def run_states(folder: str | Path) -> list[RunState]:
    ledger = Ledger(folder)
    return [run_state(ledger, run) for run in load_grid(folder)[0]]


def outdated_files(folder: Path, states: list[RunState]) -> list[Path]:
    """What was exported or reported before the grid last changed, or before its last run finished."""
    return outdated_in(folder, [grid_path(folder), *(state.path for state in states if state.path)])


def as_record(state: RunState) -> "RunRecord":
    from hpcrun.results.cube import RunRecord

    run = state.run
    return RunRecord(
        axes=run.axes,
        path=state.path,
        state=state.state,
        cause=state.cause,
        scenario=run.scenario,
        probability=run.probability,
    )


def list_runs(folder: str | Path) -> list["RunRecord"]:
    """Every run of the grid that was last started in `folder`, in the grid's order."""
    return [as_record(state) for state in run_states(folder)]


def save_submission(folder: Path, job: Job, script: str, command: str) -> None:
    write_record(folder / "state" / "submitted.json", {"job": job.id, "cluster": job.cluster, "command": command})
    (folder / "logs" / f"driver-{job.id}.sh").write_text(script, encoding="utf-8")


def submitted_job(folder: Path) -> Job | None:
    record = read_record(folder / "state" / "submitted.json")
    return Job(record["job"], record.get("cluster")) if record else None


def submitted_command(folder: Path) -> str | None:
    """None also for a job of the first release, which did not record it."""
    return (read_record(folder / "state" / "submitted.json") or {}).get("command")
