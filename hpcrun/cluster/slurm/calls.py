"""Calls SLURM's programs, in an environment that cannot hide or redirect jobs."""

import os
import subprocess

from hpcrun.cluster.slurm.reasons import is_passing
from hpcrun.cluster.tasks import ClusterError

# Each of these would filter what squeue lists or what scancel ends, or send them to another cluster.
_FILTERS = ("SQUEUE_", "SCANCEL_", "SINFO_", "SCONTROL_", "SLURM_CLUSTERS")
# Each of these would change what a submission is, or is left over from the job that submits.
_NOT_FOR_NEW_JOBS = (
    "SBATCH_ARRAY_INX",
    "SBATCH_WAIT",
    "SBATCH_INPUT",
    "SBATCH_ERROR",
    "SLURM_MEM_PER_",
    "SLURM_CPU_BIND",
)
# The headings of the fields that `rows` may begin with.
_HEADINGS = ("JOBID", "PARTITION", "NODELIST")


class SlurmBusy(ClusterError):
    """SLURM did not answer, or takes no job just now. The request may have been carried out all the same."""


def environment(program: str) -> dict[str, str]:
    unwanted = _NOT_FOR_NEW_JOBS if program == "sbatch" else _FILTERS
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}


def call(program: str, *arguments: str, timeout: float = 120) -> str:
    """What a program prints. Raises SlurmBusy where trying again can help, and else ClusterError."""
    try:
        done = subprocess.run(
            [program, *arguments],
            env=environment(program),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
        )
    except FileNotFoundError:
        raise ClusterError(f"{program} was not found; is this a login node of a SLURM cluster?") from None
    except subprocess.TimeoutExpired:
        raise SlurmBusy(f"{program} gave no answer in {timeout:.0f} s") from None
    if done.returncode:
        message = " ".join((done.stderr or done.stdout).split()) or f"{program} exited with status {done.returncode}"
        raise (SlurmBusy if is_passing(message) else ClusterError)(message)
    return done.stdout


def rows(program: str, fields: str, *arguments: str, timeout: float = 120) -> list[tuple[str | None, list[str]]]:
    """The lines of squeue or sinfo, each with its cluster if that is named. Only the last field may hold a `|`."""
    found = []
    cluster = None
    # With --noheader, the lines that name the clusters would go too.
    for line in call(program, "--all", f"--format=row|{fields}", *arguments, timeout=timeout).splitlines():
        if line.startswith("CLUSTER: "):
            cluster = line.split()[1]
        elif line.startswith("row|"):  # anything else is a site's banner
            values = line.rstrip().split("|", fields.count("|") + 1)[1:]
            if values[0] not in _HEADINGS:
                found.append((cluster, values))
    return found


def on_clusters(clusters: str | None) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []
