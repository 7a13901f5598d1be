"""How far a backtest, a rolling backtest or a fit has come. Each keeps its tasks for NAME.nc in NAME_work."""

from dataclasses import dataclass
from pathlib import Path

from hpcrun.cluster.ledger import Ledger
from hpcrun.sweep import store

_SUFFIX = "_work"


@dataclass(frozen=True)
class Work:
    """Its tasks are not listed beforehand, so these are all that any command has begun in the folder."""

    folder: Path
    output: Path
    done: int
    running: int
    failures: list[str]
    is_gathered: bool  # whether the output was written after the last task ended


def is_work_folder(folder: Path) -> bool:
    is_sweep = store.grid_path(folder).exists() or store.submitted_command(folder) == "run"
    return folder.name.endswith(_SUFFIX) and Ledger(folder).state.is_dir() and not is_sweep


def work_in(folder: Path) -> list[Work]:
    """That of a work folder, or of those that a folder holds."""
    candidates = [folder.resolve(), *sorted(folder.glob(f"*{_SUFFIX}"))]
    return [_work(Ledger(candidate)) for candidate in candidates if is_work_folder(candidate)]


def _work(ledger: Ledger) -> Work:
    output = ledger.folder.with_name(f"{ledger.folder.name.removesuffix(_SUFFIX)}.nc")
    done = ledger.marked("done")
    failed = ledger.marked("failed")
    running = [key for key in ledger.marked("running") if ledger.running(key)]
    failures = [f"{found['cause']} (log: {ledger.log(key)})" for key in failed if (found := ledger.failure(key))]
    last_end = max([*done.values(), *failed.values()], default=0)
    is_gathered = output.exists() and output.stat().st_mtime >= last_end and not running
    return Work(ledger.folder, output, len(done), len(running), failures, is_gathered)
