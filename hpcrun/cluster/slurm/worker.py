"""A Dask worker on a SLURM node."""

import argparse
import asyncio
import logging
import os
import sys
from pathlib import Path

import dask
from distributed import Worker
from distributed.comm import get_address_host
from distributed.utils import get_ip, get_ip_interface

from hpcrun.cluster.clusters import WORKER_OPTIONS, own_dask_config
from hpcrun.cluster.shared_disk import fresh_stat
from hpcrun.cluster.slurm.keys import security_from

CONNECT_SECONDS = 60


def _own_address(scheduler: str, interface: str | None) -> str:
    """The one address to listen on: that of the named interface, or of the one that leads to the scheduler."""
    return str(get_ip_interface(interface) if interface else get_ip(get_address_host(scheduler)))


async def work(arguments: argparse.Namespace) -> None:
    async with Worker(
        arguments.scheduler,
        name=arguments.name,
        nthreads=arguments.nthreads,
        host=_own_address(arguments.scheduler, arguments.interface),
        death_timeout=CONNECT_SECONDS,
        protocol="tls",
        security=security_from(arguments.key_file),
        **WORKER_OPTIONS,
    ) as worker:
        await worker.finished()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--key-file", required=True)
    parser.add_argument("--nthreads", type=int, default=1)
    parser.add_argument("--interface")
    arguments = parser.parse_args()
    dask.config.set(own_dask_config())
    logging.getLogger("distributed").setLevel(logging.WARNING)
    if not fresh_stat(Path(arguments.key_file)):
        print(f"{arguments.key_file} is missing: the sweep is over, or its folder is not shared", file=sys.stderr)
        return 1
    try:
        asyncio.run(work(arguments))
    except (OSError, RuntimeError, ValueError) as error:
        print(f"no connection to the driver at {arguments.scheduler}: {error.__cause__ or error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main())  # does not wait for threads that wait for tasks; the warm parents then end those
