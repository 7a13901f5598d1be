"""hpcrun case import: a MATPOWER network in, a case to edit out."""

import argparse
import re
from pathlib import Path

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError
from hpcrun.storage.atomic import atomic_path


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog="hpcrun case", description="Makes cases from network files.")
    command = root.add_subparsers(dest="action", required=True).add_parser(
        "import",
        help="turn a MATPOWER file into a case to edit",
        description="Turns a MATPOWER file (.m or .mat) into a case to edit. `hpcrun solve` takes it as it stands.",
        epilog="example: hpcrun case import case30.m -o my/case/grid.yaml; hpcrun run --config-dir my case=grid",
    )
    command.add_argument("file", type=Path, metavar="FILE", help="a MATPOWER case of version 2")
    command.add_argument("-o", "--output", type=Path, metavar="CASE.yaml", help="default: FILE's name with .yaml, here")
    command.add_argument(
        "--strategic",
        default="",
        metavar="UNIT,...",
        help="the producer's generators, by row in mpc.gen, as in g1,g4 (default: the largest)",
    )
    command.add_argument("--force", action="store_true", help="replace the output file if it exists")
    return root


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)
    from hpcrun.problem.matpower import case_from_network, read_network

    network = read_network(arguments.file)
    output = arguments.output or Path(f"{arguments.file.stem}.yaml")
    if output.is_dir() or output.resolve() == arguments.file.resolve():
        raise InputError(f"{output}: -o must name a new file, as in my/case/grid.yaml")
    if output.exists() and output.stat().st_size and not arguments.force:
        raise InputError(f"{output}: exists, and may hold your edits; choose another -o, or give --force")
    strategic = [name.strip() for name in arguments.strategic.split(",") if name.strip()]
    case = case_from_network(network, re.sub(r"[^\w.-]", "_", output.stem), strategic)
    with atomic_path(output) as temporary:
        temporary.write_text(case.text, encoding="utf-8")
    for note in case.notes:
        print(f"note: {note}")
    print(f"wrote {output}: {case.summary}")
    return 0
