"""hpcrun report: writes report.html and its figures."""

import argparse
from pathlib import Path

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hpcrun report",
        description="Write one self-contained page on whatever a sweep has finished, and its figures as files.",
    )
    parser.add_argument(
        "source", metavar="DIR", type=Path, help="the output_dir of a sweep or a rolling backtest, or one result"
    )
    parser.add_argument("-o", "--output", metavar="FILE.html", type=Path, help="default: DIR/report.html")
    parser.add_argument(
        "--figures",
        choices=["svg", "pdf", "png", "none"],
        action="append",
        help="format of the files in figures/ beside the page; may be repeated (default: svg)",
    )
    parser.add_argument(
        "--run",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="show a run with this value in detail; may be repeated (default: each case's run of median profit)",
    )
    parser.add_argument("--title", help="default: the name of DIR")
    return parser


def main(argv: list[str]) -> int:
    arguments = parse(_parser(), argv)
    source: Path = arguments.source
    if malformed := [text for text in arguments.run if "=" not in text]:
        raise InputError(*(f"--run {text}: must be KEY=VALUE, such as year=2019" for text in malformed))
    path = arguments.output or (source.with_suffix(".html") if source.is_file() else source / "report.html")
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: -o takes the name of an .html file")

    from hpcrun.backtest.schema import ROLLING, ROLLING_FILE
    from hpcrun.report.page import write_report, write_rolling_report
    from hpcrun.results.cube import RunRecord
    from hpcrun.results.files import load_result
    from hpcrun.storage.stamped import format_of
    from hpcrun.sweep.store import list_runs

    formats = [kind for kind in dict.fromkeys(arguments.figures or ["svg"]) if kind != "none"]
    rolling = source if source.is_file() else source / ROLLING_FILE
    if not (source / "runs").is_dir() and format_of(rolling) == ROLLING.name:
        write_rolling_report(rolling, path, arguments.title or rolling.resolve().parent.name, formats)
        print(path)
        return 0
    if source.is_file():
        if source.name == "results.nc" and (source.parent / "runs").is_dir():
            raise InputError(f"{source}: give the sweep's folder instead: hpcrun report {source.parent}")
        name = str(load_result(source).attrs.get("name", source.stem))
        records, sweep = [RunRecord({"case": name}, source, "done")], None
    else:
        records, sweep, name = list_runs(source), source, source.resolve().name
    write_report(records, path, arguments.title or name, sweep, formats, dict(t.split("=", 1) for t in arguments.run))
    print(path)
    return 0
