"""hpcrun submit: sends the driver of a sweep to SLURM."""

import argparse
import os
import shlex
import sys
from typing import TYPE_CHECKING

from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.sweep.hydra.application import Application

CHECK_SECONDS = 5  # the driver checks the rest of a large grid, so that a login node is not kept busy


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hpcrun submit",
        description="Check a sweep, send its driver to SLURM as a job, print the job's id and return. "
        "The arguments are those of `hpcrun run`; cluster=slurm is the default.",
        epilog="example: hpcrun submit -m case=case5 year=2017,2019 cluster.account=ACCOUNT output_dir=DIR",
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="see `hpcrun run --help`")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over the values given")
    parser.add_argument("--config-dir", "-cd", metavar="DIR", help="a folder of your own config files")
    parser.add_argument("--dry-run", action="store_true", help="print the job script, and submit nothing")
    return parser


def _on_slurm(app: "Application") -> "Application":
    typed = any(text.startswith("cluster=") for text in app.overrides)
    try:
        chosen = typed or app.group_choices()["cluster"] != "local"
    except Exception:  # the plan meets the same fault, and reports it with all others
        chosen = typed
    return app if chosen else app.with_overrides(["cluster=slurm", *app.overrides])


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)

    from hpcrun.cluster.settings import AllocationSettings, WorkerJobSettings
    from hpcrun.cluster.slurm import commands as slurm
    from hpcrun.cluster.slurm import scripts
    from hpcrun.sweep import store
    from hpcrun.sweep.hydra.application import application
    from hpcrun.sweep.hydra.overrides import literal_override

    with application(arguments) as app:
        app = _on_slurm(app)
        plan = app.explained(lambda app: app.plan(CHECK_SECONDS))
    if not isinstance(plan.cluster, WorkerJobSettings | AllocationSettings):
        raise InputError(
            f"cluster: {plan.cluster.kind} cannot be submitted; use `hpcrun run`, cluster=slurm, "
            "or for a single job cluster=slurm_allocation cluster.nodes=1"
        )
    flags = ["-m"] if arguments.multirun else []
    flags += [f"--config-dir={os.path.abspath(arguments.config_dir)}"] if arguments.config_dir else []
    # The folder is fixed now, as it may have come from the clock or the environment.
    overrides = [text for text in app.overrides if not text.startswith("output_dir=")]
    overrides.append(literal_override("output_dir", plan.folder))
    script = scripts.driver_script(plan.cluster, plan.folder, [*flags, *overrides])
    if arguments.dry_run:
        print(script, end="")
        return 0
    (plan.folder / "logs").mkdir(parents=True, exist_ok=True)
    job_id = slurm.submit(script)
    store.save_submission(plan.folder, job_id, script)
    if plan.complete:
        store.save_grid(plan.folder, plan.runs, plan.notes)
    for note in plan.notes:
        print(f"note: {note}", file=sys.stderr)
    print(job_id)
    folder = shlex.quote(str(plan.folder))
    print(
        f"submitted job {job_id}; follow it with `hpcrun status {folder}`, stop it with `scancel {job_id}`",
        file=sys.stderr,
    )
    return 0
