"""Sends the driver of a command to SLURM, with its config and input files frozen as they are now."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hpcrun.cluster.settings import AllocationSettings, ClusterSettings, WorkerJobSettings
from hpcrun.cluster.slurm import commands as slurm
from hpcrun.cluster.slurm import scripts
from hpcrun.errors import InputError
from hpcrun.sweep import store
from hpcrun.sweep.frozen import freeze, frozen_inputs
from hpcrun.sweep.hydra.application import Application, open_application
from hpcrun.sweep.hydra.overrides import literal_override
from hpcrun.sweep.hydra.sources import UserConfigSource
from hpcrun.sweep.plan import Plan

CHECK_SECONDS = 5  # the driver checks the rest of a large grid, so that a login node is not kept busy


@dataclass(frozen=True)
class Submission:
    """`hpcrun COMMAND ARGUMENTS`, checked and ready to be sent. Its logs go to `folder`."""

    command: str
    arguments: list[str]
    cluster: ClusterSettings
    folder: Path
    config_dir: str | None
    inputs: Mapping[str, Path]  # the files that the config names, by their labels
    flagged: Mapping[str, Path] = field(default_factory=dict)  # those that flags name
    more_config: Sequence[Path] = ()
    plan: Plan | None = None

    def script(self, frozen: Path | None = None) -> str:
        """The job, which reads the copies in `frozen` or else the files themselves."""
        if not isinstance(self.cluster, WorkerJobSettings | AllocationSettings):
            raise InputError(
                f"cluster: {self.cluster.kind} cannot be submitted; use `hpcrun {self.command}`, cluster=slurm, "
                "or for a single job cluster=slurm_allocation cluster.nodes=1"
            )
        config_dir = frozen or self.config_dir
        flags = [f"--config-dir={os.path.abspath(config_dir)}"] if config_dir else []
        if self.plan:
            arguments = [*flags, *self.arguments]
        else:
            # A flag that is given twice has its last value.
            copies = [f"{flag}={frozen_inputs(frozen)[flag]}" for flag in self.flagged] if frozen else []
            arguments = [*self.arguments, *flags, *copies]
        return scripts.driver_script(self.cluster, self.folder, arguments, self.command)

    def send(self) -> tuple[slurm.Job, list[str]]:
        """Returns the job, and notes for the user."""
        self.script()  # refuses a cluster before anything is written
        (self.folder / "logs").mkdir(parents=True, exist_ok=True)
        config_files = [*UserConfigSource.loaded, *self.more_config]
        script = self.script(freeze(self.folder, self.config_dir, config_files, {**self.inputs, **self.flagged}))
        try:
            job = slurm.submit(script)
        except slurm.TooLong as error:
            key = "driver_walltime" if isinstance(self.cluster, WorkerJobSettings) else "walltime"
            raise InputError(f"cluster.{key}: {getattr(self.cluster, key)} {error}; nothing is queued") from None
        store.save_submission(self.folder, job, script, self.command)
        if self.plan is None:
            return job, []
        moved = store.save_grid(self.folder, self.plan.runs, self.plan.notes) if self.plan.complete else []
        return job, [*self.plan.notes, *moved]


def of_sweep(overrides: Sequence[str], config_dir: str | None, multirun: bool) -> Submission:
    with open_application(overrides, config_dir, multirun) as app:
        app = _on_slurm(app)
        plan = app.explained(lambda app: app.plan(CHECK_SECONDS))
    # The folder is fixed now, as it may have come from the clock or the environment.
    arguments = ["-m"] * multirun + [text for text in app.overrides if not text.startswith("output_dir=")]
    arguments.append(literal_override("output_dir", plan.folder))
    return Submission("run", arguments, plan.cluster, plan.folder, config_dir, plan.book.files.found, plan=plan)


def _on_slurm(app: Application) -> Application:
    typed = any(text.startswith("cluster=") for text in app.overrides)
    try:
        chosen = typed or app.group_choices()["cluster"] != "local"
    except Exception:  # the plan meets the same fault, and reports it with all others
        chosen = typed
    return app if chosen else app.with_overrides(["cluster=slurm", *app.overrides])
