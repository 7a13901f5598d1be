"""hpcrun case import: a MATPOWER network or a SHOP model in, a case to edit out."""

import argparse
import re
from pathlib import Path

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError
from hpcrun.problem.imported import ImportedCase
from hpcrun.storage.atomic import atomic_path

_YAML_SUFFIXES = (".yaml", ".yml")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog="hpcrun case", description="Makes cases from the files of other programs.")
    command = root.add_subparsers(dest="action", required=True).add_parser(
        "import",
        help="turn a MATPOWER network or a SHOP model into a case to edit",
        description="Turns a MATPOWER network (.m or .mat) or a SHOP model (.yaml) into a case to edit. "
        "`hpcrun solve` takes it as it stands.",
        epilog="example: hpcrun case import case30.m -o my/case/grid.yaml; hpcrun run --config-dir my case=grid",
    )
    command.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a MATPOWER case of version 2, or the YAML files of a SHOP model in the order that SHOP loads them",
    )
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="CASE.yaml",
        help="default: FILE's name with .yaml, or _case.yaml for SHOP, here",
    )
    command.add_argument(
        "--strategic",
        default="",
        metavar="UNIT,...",
        help="MATPOWER only: the producer's generators, by row in mpc.gen, as in g1,g4 (default: the largest)",
    )
    command.add_argument("--force", action="store_true", help="replace the output file if it exists")
    return root


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)
    files = arguments.files
    is_shop = files[0].suffix.lower() in _YAML_SUFFIXES
    output = arguments.output or Path(files[0].stem + ("_case.yaml" if is_shop else ".yaml"))
    name = re.sub(r"[^\w.-]", "_", output.stem)
    strategic = [unit.strip() for unit in arguments.strategic.split(",") if unit.strip()]
    case = _from_shop(files, name, strategic) if is_shop else _from_matpower(files, name, strategic)
    if output.is_dir() or output.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{output}: -o must name a new file, as in my/case/grid.yaml")
    if output.exists() and output.stat().st_size and not arguments.force:
        raise InputError(f"{output}: exists, and may hold your edits; choose another -o, or give --force")
    with atomic_path(output) as temporary:
        temporary.write_text(case.text, encoding="utf-8")
    for note in case.notes:
        print(f"note: {note}")
    print(f"wrote {output}: {case.summary}")
    return 0


def _from_matpower(files: list[Path], name: str, strategic: list[str]) -> ImportedCase:
    from hpcrun.problem.matpower import case_from_network, read_network

    if len(files) > 1:
        raise InputError(f"{files[1]}: a MATPOWER network is one file; only SHOP models (.yaml) may have several")
    return case_from_network(read_network(files[0]), name, strategic)


def _from_shop(files: list[Path], name: str, strategic: list[str]) -> ImportedCase:
    from hpcrun.problem.shop import case_from_model, read_model

    if strategic:
        raise InputError("--strategic: is for MATPOWER files; all the plants of a SHOP model are the producer's")
    return case_from_model(read_model(files), name)
