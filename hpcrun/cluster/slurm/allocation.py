"""What both SLURM modes need, and the mode whose workers are steps of the driver's job."""

import itertools
import os
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from distributed.utils import get_ip_interface

from hpcrun.cluster.clusters import Cluster, Demand
from hpcrun.cluster.progress import say
from hpcrun.cluster.settings import AllocationSettings, SlurmSettings
from hpcrun.cluster.shared_disk import fresh_stat
from hpcrun.cluster.slurm import calls, scripts
from hpcrun.cluster.slurm.keys import security_from, write_key_file
from hpcrun.cluster.slurm.nodes import Node, allocated_nodes, runs_at_once
from hpcrun.cluster.tasks import ClusterError

WORKER_MODULE = "hpcrun.cluster.slurm.worker"
MAX_FALSE_STARTS = 3


def log_tail(path: Path) -> str:
    fresh_stat(path)
    try:
        lines = [line.strip() for line in path.read_text(errors="replace").splitlines() if line.strip()]
    except OSError:
        return f"there is no {path}, so its folder may not be on a shared disk"
    return f"{path} ends: {' | '.join(lines[-3:])}" if lines else f"{path} is empty"


class OnSlurm(Cluster):
    def __init__(self, settings: SlurmSettings, folder: Path, driver: str) -> None:
        super().__init__(folder, driver)
        self.site = settings
        self.key_file = folder / "state" / f"{driver}.pem"
        self.serial = itertools.count(1)

    def _host(self) -> str:
        try:
            if self.site.interface:
                return str(get_ip_interface(self.site.interface))
            return socket.gethostbyname(socket.gethostname())
        except (OSError, ValueError) as error:
            raise ClusterError(f"no address for the scheduler ({error}); set cluster.interface") from error

    def start(self) -> None:
        self._configure_dask(self.site.dashboard)
        self.cleanup.callback(self.key_file.unlink, missing_ok=True)
        write_key_file(self.key_file)
        self._start_scheduler(self._host(), security_from(str(self.key_file)), self.site.dashboard, {})
        say(f"scheduler at {self.address}")

    def cores(self, at_once: int, in_use: list[int]) -> int:
        return self.site.cores

    def _worker_command(self, name: str, slots: int) -> list[str]:
        options = [f"--name={name}", f"--nthreads={slots}", f"--key-file={self.key_file}"]
        options += [f"--interface={self.site.interface}"] if self.site.interface else []
        return [*scripts.PYTHON, "-m", WORKER_MODULE, self.address, *options]

    def _no_arrival(self, what: str, log: Path) -> str:
        return (
            f"{what} without connecting to the driver at {self.address}; {log_tail(log)}. "
            "Check cluster.setup, and that cluster.interface names a network that the nodes share"
        )


@dataclass
class _Step:
    name: str
    process: subprocess.Popen[bytes]
    started: float = field(default_factory=time.monotonic)
    connected: bool = False


class Allocation(OnSlurm):
    """One worker on each node, each in a step of its own so that it can be restarted alone."""

    def __init__(self, settings: AllocationSettings, folder: Path, driver: str) -> None:
        super().__init__(settings, folder, driver)
        self.settings = settings
        self.steps: dict[str, _Step] = {}  # by node
        self.false_starts: dict[str, int] = {}

    def start(self) -> None:
        self.nodes = {node.name: node for node in allocated_nodes()}
        self.slots = {name: self._slots(node) for name, node in self.nodes.items()}
        if not any(self.slots.values()):
            raise ClusterError(f"no node of this job has the {self.settings.cores} cores of cluster.cores")
        self.cleanup.callback(self._stop_steps)
        super().start()
        for node, slots in self.slots.items():
            if slots:
                self._launch(node)

    def _slots(self, node: Node) -> int:
        slots = runs_at_once(node, self.settings, has_driver=node.name == os.environ.get("SLURMD_NODENAME"))
        if not self.settings.workers_per_node and slots < node.cpus // self.settings.cores:
            size = f"{node.cpus} cores, but its {node.memory / 2**30:.1f} GB"
            say(f"note: {node.name} has {size} hold {slots} run(s) at once; lower cluster.memory for more")
        return slots

    def _log(self, node: str) -> Path:
        return self.folder / "logs" / f"worker-{os.environ['SLURM_JOB_ID']}-{node}.log"

    def _launch(self, node: str) -> None:
        name = f"{node}-{next(self.serial)}"
        srun = ["srun", "--overlap", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--nodelist={node}"]
        srun += [f"--cpus-per-task={self.nodes[node].cpus}", "--export=ALL"]
        with open(self._log(node), "ab") as log:
            process = subprocess.Popen(
                [*srun, *self._worker_command(name, self.slots[node])],
                env=calls.environment("srun"),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.steps[node] = _Step(name, process)

    def _stop_steps(self) -> None:
        """The scheduler has closed by now, and an idle worker leaves by itself."""
        patience = time.monotonic() + 2
        for step in self.steps.values():
            with suppress(subprocess.TimeoutExpired):
                step.process.wait(timeout=max(0, patience - time.monotonic()))
            step.process.terminate()

    def tend(self, demand: Demand) -> str:
        connected = {worker.name for worker in self.workers.values()}
        for node, step in list(self.steps.items()):
            if step.name in demand.busy:
                self.false_starts[node] = 0
            if step.name in connected:
                step.connected = True
            elif step.connected or step.process.poll() is not None:
                self._replace(node, self.false_starts.get(node, 0) + 1, "ended")
            elif time.monotonic() - step.started > self.settings.startup_timeout:
                self._replace(node, MAX_FALSE_STARTS, f"ran for {self.settings.startup_timeout:.0f} s")
        return "" if connected else "waiting for the workers to start"

    def _replace(self, node: str, false_starts: int, how: str) -> None:
        self.steps.pop(node).process.terminate()
        self.false_starts[node] = false_starts
        if false_starts < MAX_FALSE_STARTS:
            self._launch(node)
            return
        diagnosis = self._no_arrival(f"the worker on {node} {how}", self._log(node))
        if not self.steps:
            raise ClusterError(diagnosis)
        say(f"warning: {diagnosis}")
