"""hpcrun submit: sends the driver of a sweep, or of another command that works on a cluster, to SLURM.

A command can be submitted if its module has `parse_arguments` and `check_submission`. If its config can name input
files, the module has `named_files` too.
"""

import argparse
import shlex
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from hpcrun.cli.arguments import DEFAULTS_FOLDER, parse
from hpcrun.cli.main import COMMANDS
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.sweep.submission import Submission

_DRY_RUN = {"--dry-run": True, "dry_run=true": True, "dry_run=false": False}
EXAMPLES = """examples:
  hpcrun submit -m case=case5 year=2017,2019 cluster.account=ACCOUNT output_dir=DIR
  hpcrun submit backtest DIR days=all --config-dir ~/hpcrun-conf cluster=site
  hpcrun submit density DIR sampler.draws=3000"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hpcrun submit",
        description="Check a sweep, freeze its inputs, send its driver to SLURM, print the job's id and return.\n"
        "The arguments are those of `hpcrun run`, or the word backtest, rolling, forecast or density and its own.\n"
        "cluster=slurm is the default.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="see `hpcrun run --help`")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over the values given")
    parser.add_argument("--dry-run", action="store_true", help="print the job script, and submit nothing")
    return parser


def _of_command(command: str, argv: list[str]) -> "Submission":
    module = import_module(f"hpcrun.cli.{command}")
    if not hasattr(module, "check_submission"):
        raise InputError(f"`hpcrun {command}` does not work on a cluster, so it cannot be submitted")
    arguments = module.parse_arguments(argv)
    default = [] if any(text.startswith("cluster=") for text in arguments.overrides) else ["cluster=slurm"]
    arguments.overrides = [*default, *arguments.overrides]

    from hpcrun.sweep.hydra.groups import chosen_cluster
    from hpcrun.sweep.submission import Submission

    cluster = chosen_cluster(arguments.overrides, arguments.config_dir)
    folder = module.check_submission(arguments).absolute()
    given = {flag: getattr(arguments, name, None) for name, flag in arguments.flags.items() if name != "output"}
    flagged = {flag: path for flag, path in given.items() if isinstance(path, Path) and path.is_file()}
    defaults = [Path(arguments.config_dir, DEFAULTS_FOLDER, f"{command}.yaml")] if arguments.config_dir else []
    inputs = module.named_files(arguments) if hasattr(module, "named_files") else {}
    return Submission(command, [*argv, *default], cluster, folder, arguments.config_dir, inputs, flagged, defaults)


def main(argv: list[str]) -> int:
    words = [word for word in argv if word not in _DRY_RUN]
    if words and words[0] in COMMANDS and words[0] != "run":
        submission, dry_run = _of_command(words[0], words[1:]), any(map(_DRY_RUN.get, argv))
    else:
        arguments = parse(_parser(), argv)
        from hpcrun.sweep.submission import of_sweep

        overrides = [text for text in arguments.overrides if text != "run"]
        submission, dry_run = of_sweep(overrides, arguments.config_dir, arguments.multirun), arguments.dry_run
    if dry_run:
        print(submission.script(), end="")
        return 0
    job, notes = submission.send()
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    print(job.id)
    folder = shlex.quote(str(submission.folder))
    in_log = f"in {folder}/logs/driver-{job.id}.log"
    follow = f"with `hpcrun status {folder}`" + ("" if submission.plan else f" or {in_log}")
    stop = f"scancel --clusters={job.cluster} {job.id}" if job.cluster else f"scancel {job.id}"
    print(f"submitted job {job.id}; follow it {follow}, stop it with `{stop}`", file=sys.stderr)
    return 0
