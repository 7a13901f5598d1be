"""Task functions that behave, or misbehave, in known ways."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from hpcrun.cluster.pool import Task
from hpcrun.cluster.process.warm import host_name
from hpcrun.errors import LicenceBusy
from hpcrun.storage.atomic import atomic_path

CALLS = []


def chore(folder, name, function, *arguments, **options):
    return Task(name, f"tests.cluster.chores:{function}", arguments, Path(folder) / f"{name}.json", name, **options)


def report(task):
    return json.loads(task.output.read_text())


def nap(seconds, output):
    started = time.time()
    time.sleep(seconds)
    CALLS.append(output)
    facts = {"pid": os.getpid(), "host": host_name(), "calls": len(CALLS), "started": started, "ended": time.time()}
    facts |= {name: os.environ.get(name) for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SLURM_JOB_ID")}
    with atomic_path(output) as temporary:
        temporary.write_text(json.dumps(facts))


def wait_for(gate, output):
    while not Path(gate).exists():
        time.sleep(0.05)
    nap(0, output)


def take_a_seat(seats, output):
    """Holds one of the files in the folder `seats` for a moment, as a solver holds a licence."""
    for seat in Path(seats).glob("*.free"):
        with suppress(FileNotFoundError):
            taken = seat.rename(seat.with_suffix(".taken"))
            nap(0.2, output)
            taken.rename(seat)
            return
    raise LicenceBusy("all tokens are in use")


def use_caches(output):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "some-library"
    cache.mkdir(parents=True, exist_ok=True)
    (cache / "stamp").write_text("x")
    nap(0, output)


def fail(output):
    raise ZeroDivisionError("no luck")


def segfault(output):
    os.kill(os.getpid(), signal.SIGSEGV)


def crash_once(output):
    mark = output.with_suffix(".tried")
    if not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    nap(0, output)


def hang_with_a_helper(output):
    output.with_suffix(".helper").write_text(str(subprocess.Popen(["sleep", "60"]).pid))
    time.sleep(60)


def hoard(output):
    memory = b"x" * (400 * 2**20)
    time.sleep(60)
    return len(memory)


def write_nothing(output):
    pass


def fill_disk(output):
    with open(output.parent / "ballast", "wb", buffering=0) as ballast:
        for _ in range(4096):
            ballast.write(b"x" * 4096)
