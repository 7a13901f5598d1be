"""The nodes of the job that this process is part of."""

import math
import os
import re
from contextlib import suppress
from typing import NamedTuple

from hpcrun.cluster.settings import AllocationSettings
from hpcrun.cluster.slurm.calls import call, rows
from hpcrun.cluster.slurm.scripts import WORKER_MEMORY
from hpcrun.cluster.tasks import ClusterError


class Node(NamedTuple):
    name: str
    cpus: int
    memory: float  # bytes that the job may use; infinite if SLURM does not say


def expand_cpu_counts(text: str) -> list[int]:
    """Reads SLURM_JOB_CPUS_PER_NODE, such as "32(x2),16"."""
    return [int(cpus) for cpus, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", text) for _ in range(int(times or 1))]


def _installed_megabytes(node_list: str) -> dict[str, float]:
    with suppress(ClusterError, ValueError):
        sizes = {name: int(size) for _, (name, size) in rows("sinfo", "%N|%m", "--Node", f"--nodes={node_list}")}
        return {name: size for name, size in sizes.items() if size > 1}  # 1 is SLURM's default for "not configured"
    return {}


def allocated_nodes() -> list[Node]:
    node_list = os.environ["SLURM_JOB_NODELIST"]
    counts = expand_cpu_counts(os.environ["SLURM_JOB_CPUS_PER_NODE"])
    names = call("scontrol", "show", "hostnames", node_list).split()[-len(counts) :]  # after any banner
    per_node, per_cpu = (int(os.environ.get(f"SLURM_MEM_PER_{unit}") or 0) for unit in ("NODE", "CPU"))
    installed = {} if per_node or per_cpu else _installed_megabytes(node_list)  # --mem=0 means all there is
    return [
        Node(name, cpus, (per_node or per_cpu * cpus or installed.get(name, math.inf)) * 2**20)
        for name, cpus in zip(names, counts, strict=True)
    ]


def runs_at_once(node: Node, settings: AllocationSettings, has_driver: bool) -> int:
    """As many runs as a node's cores and memory both hold, but at least one, as a run seldom needs all its memory."""
    if node.cpus < settings.cores:
        return 0
    if settings.workers_per_node:
        return settings.workers_per_node
    free = node.memory - (settings.driver_memory if has_driver else 0)
    return max(1, int(min(node.cpus / settings.cores, free / (settings.memory + WORKER_MEMORY))))
