"""`hpcrun verify`: checks a stored result."""

import argparse
from pathlib import Path

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError

_SHOWN = 20


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="hpcrun verify",
        description="Checks every limit of a result, clears the markets again and adds the profit up again, "
        "for its competitive baseline too.",
    )
    parser.add_argument("results", type=Path, nargs="+", metavar="RESULT.nc")
    paths = parse(parser, argv).results

    from hpcrun.results.files import load_result, stored_warnings
    from hpcrun.results.schema import SETTLEMENT
    from hpcrun.results.verification import verify

    status = 0
    for path in paths:
        result = load_result(path)
        try:
            verdict = verify(result)
        except InputError as error:
            raise InputError(*(f"{path}: {message}" for message in error.messages)) from None
        if verdict.ok:
            synthetic = " (synthetic data)" if result.attrs.get("synthetic") else ""
            print(f"{path}: verified; expected profit {verdict.expected_profit:,.2f} EUR{synthetic}")
            if result.attrs.get("method") == SETTLEMENT:
                for warning in stored_warnings(result):
                    print(f"  warning: {warning}")
        else:
            print(f"{path}: NOT verified; faults: {len(verdict.faults)}", *verdict.faults[:_SHOWN], sep="\n  ")
            status = 1
    return status
