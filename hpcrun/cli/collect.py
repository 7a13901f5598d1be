"""hpcrun collect: builds results.nc from whatever a sweep has finished."""

import argparse
import sys
from pathlib import Path

from hpcrun.cli.arguments import parse

MAX_FAILURES_SHOWN = 20


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="hpcrun collect",
        description="Build the cube of a sweep from whatever is finished. It is safe to run while the sweep goes on.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="the sweep's output_dir")
    parser.add_argument("-o", "--output", metavar="FILE.nc", type=Path, help="where to write (default: DIR/results.nc)")
    arguments = parse(parser, argv)

    from hpcrun.errors import InputError
    from hpcrun.results.cube import write_cube
    from hpcrun.sweep.derived import outdated_lines
    from hpcrun.sweep.store import as_record, outdated_files, run_states

    path = arguments.output or arguments.folder / "results.nc"
    if path.is_dir():
        raise InputError(f"{path}: is a folder; -o takes the name of a file")
    states = run_states(arguments.folder)
    summary = write_cube(map(as_record, states), path)
    for line in outdated_lines(outdated_files(arguments.folder, states)):
        print(line, file=sys.stderr)
    for axes, cause in summary.failures[:MAX_FAILURES_SHOWN]:
        print(f"failed: {' '.join(f'{key}={value}' for key, value in axes.items())}: {cause}", file=sys.stderr)
    if len(summary.failures) > MAX_FAILURES_SHOWN:
        print(f"and {len(summary.failures) - MAX_FAILURES_SHOWN} more; see `cause` in the cube", file=sys.stderr)
    counts = ", ".join(f"{count} {status}" for status, count in summary.statuses.items())
    print(f"{path}: {counts}{' (synthetic data)' if summary.synthetic else ''}")
    return 0
