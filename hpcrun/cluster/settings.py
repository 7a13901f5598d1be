"""The keys under `cluster`. docs/reference/cluster.md describes them."""

import importlib.util
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from hpcrun.cluster.slurm import directives
from hpcrun.config.faults import unknown
from hpcrun.config.fields import Frozen, Positive, Whole, shown
from hpcrun.config.validation import checked
from hpcrun.errors import InputError


def slurm_seconds(text: str) -> int:
    """Reads a time as sbatch does: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match:
        raise ValueError(f"must be a SLURM time such as 30 (minutes), 04:00:00 or 2-00:00:00, not {shown(text)}")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return int(match[1] or 0) * 86400 + sum(part * unit for part, unit in zip(parts, units, strict=False))


def _walltime(text: str) -> str:
    if slurm_seconds(text) < 60:
        raise ValueError(f"must be at least a minute, not {shown(text)}")
    return text


def _memory_bytes(value: Any) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT])(?:I?B)?", str(value).upper())
    if not match or not float(match[1]):
        raise ValueError(f"must be an amount with its unit, such as 500MB or 4GB, not {shown(value)}")
    return int(float(match[1]) * 1024 ** (2 + "MGT".index(match[2])))  # powers of 1024, as in SLURM


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"must be one line of text, not {shown(text)}")
    return text


def _option(text: str) -> str:
    if not text.startswith("-"):
        raise ValueError(f"must be an sbatch option, such as --constraint=fat, not {shown(text)}")
    try:
        options = directives.words([text])
    except ValueError:
        raise ValueError(f"must close its quotes: {shown(text)}") from None
    for long, short in (("--array", "-a"), ("--wait", "-W"), ("--wrap", None), ("--test-only", None)):
        if directives.value(options, long, short) is not None:
            raise ValueError(f"must leave out {long}, as hpcrun sends single jobs and follows them itself")
    return text


def _given(value: Any) -> Any:
    if value is None:
        raise ValueError("needs a value")
    return value


def _with_bokeh(port: int) -> int:
    if not importlib.util.find_spec("bokeh"):
        raise ValueError("needs `pip install bokeh`; until then it must be null")
    return port


Line = Annotated[str, AfterValidator(_one_line)]
Walltime = Annotated[str, AfterValidator(_walltime)]
Memory = Annotated[int, BeforeValidator(_memory_bytes)]
Count = Annotated[Whole, Field(ge=1)]
Seconds = Positive
DashboardPort = Annotated[Whole, Field(ge=1, le=65535), AfterValidator(_with_bokeh)]


class _Cluster(Frozen):
    model_config = ConfigDict(coerce_numbers_to_str=True)  # an account or a walltime may look like a number

    memory: Memory | None = None
    gurobi_licences: Count | None = None
    licence_timeout: Seconds = 3600
    retries: Annotated[Whole, Field(ge=0)] = 1


class LocalSettings(_Cluster):
    kind: Literal["local"] = "local"
    workers: Count | None = None
    cores: Count | None = None
    dashboard: DashboardPort | None = None


class ExistingSettings(_Cluster):
    kind: Literal["existing"]
    address: Annotated[Line, BeforeValidator(_given)]
    tls_ca_file: Line | None = None
    tls_cert: Line | None = None
    tls_key: Line | None = None
    cores: Count = 1
    startup_timeout: Seconds = 300


class SlurmSettings(_Cluster):
    """What the two SLURM modes share."""

    cores: Count = 1
    memory: Memory = 4 * 2**30
    memory_option: Literal["mem", "mem-per-cpu", "none"] = "mem"
    walltime: Walltime = "04:00:00"
    driver_memory: Memory = 4 * 2**30
    account: Line | None = None
    partition: Line | None = None
    qos: Line | None = None
    interface: Line | None = None
    setup: tuple[str, ...] = ()
    directives: tuple[Annotated[Line, AfterValidator(_option)], ...] = ()
    startup_timeout: Seconds = 300
    dashboard: DashboardPort | None = None


class WorkerJobSettings(SlurmSettings):
    kind: Literal["slurm"]
    workers: Count = 8
    workers_per_job: Count = 1
    driver_walltime: Walltime = "24:00:00"
    queue_timeout: Seconds = 86400


class AllocationSettings(SlurmSettings):
    kind: Literal["slurm_allocation"]
    nodes: Count = 2
    workers_per_node: Count | None = None


ClusterSettings = LocalSettings | ExistingSettings | WorkerJobSettings | AllocationSettings
_KINDS: dict[str, type[ClusterSettings]] = {
    "local": LocalSettings,
    "slurm": WorkerJobSettings,
    "slurm_allocation": AllocationSettings,
    "existing": ExistingSettings,
}


def cluster_settings(node: Mapping[str, Any] | None) -> ClusterSettings:
    """Validates the config's `cluster`. None means this machine."""
    if node is None:
        return LocalSettings()
    if not isinstance(node, Mapping):
        raise InputError(f"cluster: must be one of {', '.join(_KINDS)}, not {node!r}")
    kind = str(node.get("kind", "local"))
    if kind not in _KINDS:
        raise InputError(f"cluster.kind: {unknown('kind', kind, _KINDS)}")
    return checked(_KINDS[kind], node, "cluster.")
