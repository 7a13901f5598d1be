"""Picks the subcommand, and turns known errors into messages and exit statuses."""

import io
import os
import sys
from importlib import import_module
from typing import Any

from hpcrun import __version__
from hpcrun.config.faults import unknown
from hpcrun.errors import InputError, SolverError

# Each command is `main(argv) -> int` in the module of its name, imported only when it is asked for.
COMMANDS = {
    "solve": "find the best bids for one problem file",
    "verify": "check a stored result by clearing the markets again",
    "run": "run a case, or with -m a sweep, configured with Hydra",
    "plan": "plan the day for what was sold, and write the next day's state",
    "submit": "send a sweep, a backtest or a density fit to SLURM and return at once",
    "status": "show the done, running, failed and waiting runs of a sweep",
    "collect": "build results.nc from the finished runs of a sweep",
    "density": "fit price distributions, or ask them for a probability",
    "report": "write report.html and its figures",
    "history": "import market files into a history file",
    "case": "turn a MATPOWER network into a case",
    "backtest": "clear stored bids on days that they were not built from",
    "rolling": "bid day after day from the past alone, and clear on the real days",
    "forecast": "score the price forecast on real days",
    "export": "write bids as a table of steps, Nord Pool's curve orders or reserve offers",
    "settle": "compare a producer's orders with the competitive bids, on the real day",
}


def usage() -> str:
    commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: hpcrun COMMAND [ARGUMENT...]\n\n"
        "Strategic hydro bidding studies for the Nordic day-ahead and reserve markets.\n\n"
        f"commands:\n{commands}\n\n"
        "`hpcrun COMMAND --help` describes one command.\n"
        "Exit status: 0 done, 1 some work failed, 2 bad input."
    )


def dispatch(argv: list[str]) -> int:
    if not argv:
        print(usage(), file=sys.stderr)
        return 2
    command = argv[0]
    if command in ("-h", "--help", "--version"):
        print(f"hpcrun {__version__}" if command == "--version" else usage())
        return 0
    if command not in COMMANDS:
        raise InputError(unknown("command", command, COMMANDS))
    return int(import_module(f"hpcrun.cli.{command}").main(argv[1:]))


class _Forgiving(io.FileIO):
    """Output whose reader may leave early, as `head` does. The work goes on, and its exit status stands."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _make_output_safe() -> None:
    """Neither a closed pipe nor a letter that the locale lacks is an error."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            pipe = io.BufferedWriter(_Forgiving(stream.fileno(), "w", closefd=False))
            by_line = stream.line_buffering or stream.write_through
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, "backslashreplace", line_buffering=by_line))


def _restart_if_ascii() -> None:
    """In an ASCII locale, Python and NetCDF cannot name a file or a unit with å. Python's UTF-8 mode can."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, "PYTHONUTF8": "1"})


def main(argv: list[str] | None = None) -> int:
    # Lustre and some NFS mounts refuse HDF5's locks, which files written by rename do not need.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if argv is None:
        _restart_if_ascii()
    _make_output_safe()
    try:
        return dispatch(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        for message in error.messages:
            print(f"error: {message}", file=sys.stderr)
        return 2
    except (SolverError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
