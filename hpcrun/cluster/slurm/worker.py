"""A Dask worker on a SLURM node. It takes the arguments that dask-jobqueue gives to `dask worker`."""

import argparse
import asyncio
import logging
import os
import sys

import dask
from distributed import Security, Worker

from hpcrun.cluster.clusters import DASK_CONFIG, WORKER_OPTIONS


def security_from(key_file: str) -> Security:
    """Every party of a sweep shows the same certificate, and trusts no other."""
    certificates = {f"tls_{role}_cert": key_file for role in ("client", "scheduler", "worker")}
    return Security(require_encryption=True, tls_ca_file=key_file, **certificates)


async def work(arguments: argparse.Namespace) -> None:
    async with Worker(
        arguments.scheduler,
        name=arguments.name,
        nthreads=arguments.nthreads,
        interface=arguments.interface,
        death_timeout=arguments.death_timeout,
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
    parser.add_argument("--death-timeout", type=float, default=60)
    parser.add_argument("--interface")
    parser.add_argument("--memory-limit", help="ignored: each task has its own limit")
    parser.add_argument("--local-directory", help="ignored: the worker holds no data")
    arguments = parser.parse_args()
    dask.config.set(DASK_CONFIG)
    logging.getLogger("distributed").setLevel(logging.WARNING)
    if not os.path.exists(arguments.key_file):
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
