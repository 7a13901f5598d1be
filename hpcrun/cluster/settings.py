"""The keys of a run's config, apart from those of its case, scenarios and sampler."""

import difflib
import importlib.util
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from hpcrun.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def slurm_seconds(text: str) -> int:
    """Reads a time as sbatch does: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match:
        raise ValueError("should be a SLURM time such as 30 (minutes), 04:00:00 or 2-00:00:00")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return int(match[1] or 0) * 86400 + sum(part * unit for part, unit in zip(parts, units, strict=False))


def _walltime(text: str) -> str:
    if slurm_seconds(text) < 60:
        raise ValueError("should be at least a minute")
    return text


def _memory_bytes(value: Any) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT])(?:I?B)?", str(value).upper())
    if not match or not float(match[1]):
        raise ValueError("should be an amount with its unit, such as 500MB or 4GB")
    return int(float(match[1]) * 1024 ** (2 + "MGT".index(match[2])))  # powers of 1024, as in SLURM


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("should be one line of text")
    return text


def _option(text: str) -> str:
    if not text.startswith("-"):
        raise ValueError("should be an sbatch option, such as --constraint=fat")
    return text


def _not_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _with_bokeh(port: int) -> int:
    if not importlib.util.find_spec("bokeh"):
        raise ValueError("needs `pip install bokeh`; until then it should be null")
    return port


Line = Annotated[str, AfterValidator(_one_line)]
Walltime = Annotated[str, AfterValidator(_walltime)]
Memory = Annotated[int, BeforeValidator(_memory_bytes)]
Count = Annotated[int, BeforeValidator(_not_bool), Field(ge=1)]
Seconds = Annotated[float, BeforeValidator(_not_bool), Field(gt=0)]
DashboardPort = Annotated[int, BeforeValidator(_not_bool), Field(ge=1, le=65535), AfterValidator(_with_bokeh)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Cluster(_Section):
    memory: Memory | None = None
    gurobi_licences: Count | None = None
    retries: int = Field(default=1, ge=0)


class LocalSettings(_Cluster):
    kind: Literal["local"] = "local"
    workers: Count | None = None
    cores: Count | None = None
    dashboard: DashboardPort | None = None


class ExistingSettings(_Cluster):
    kind: Literal["existing"]
    address: Line
    tls_ca_file: Line | None = None
    tls_cert: Line | None = None
    tls_key: Line | None = None
    cores: Count = 1
    startup_timeout: Seconds = 300


class SlurmSettings(_Cluster):
    """What the two SLURM modes share."""

    cores: Count = 1
    memory: Memory = 4 * 2**30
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


class RunSettings(_Section):
    """The top level of the config."""

    case: Any
    scenarios: Any
    sampler: Any = None
    cluster: Any = None
    method: str
    solver: str
    year: Count
    history: str | None = None
    time_limit: Seconds
    gap: Annotated[float, BeforeValidator(_not_bool), Field(ge=0)]
    density: bool = True
    output_dir: Annotated[Line, Field(min_length=1)] | None = None
    grace: float = Field(default=60, ge=0)
    max_runs: Count = 10_000

    @property
    def deadline_seconds(self) -> float:
        return 1.1 * self.time_limit + self.grace


def suggestion(word: str, choices: list[str]) -> str:
    near = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(sorted(choices)[:30])}"


def checked(model: type[Model], data: Mapping[str, Any], prefix: str = "") -> Model:
    """Validates a part of the config, and reports each fault under its key path."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        messages = []
        for fault in error.errors():
            key = ".".join(str(part) for part in fault["loc"])
            if fault["type"] == "extra_forbidden":
                cause = f"unknown key; {suggestion(key, list(model.model_fields))}"
            elif fault["type"] == "missing" or fault["input"] is None:
                cause = "needs a value"
            elif fault["type"] == "tuple_type":
                cause = f"should be a list such as [a,b], not {fault['input']!r}"
            else:
                cause = f"{fault['msg'].removeprefix('Value error, ').removeprefix('Input ')}, not {fault['input']!r}"
            messages.append(f"{prefix}{key}: {cause}")
        raise InputError(*messages) from None


def cluster_settings(node: Mapping[str, Any] | None) -> ClusterSettings:
    """Validates the config's `cluster`. None means this machine."""
    if node is None:
        return LocalSettings()
    if not isinstance(node, Mapping):
        raise InputError(f"cluster: should be one of {', '.join(_KINDS)}, not {node!r}")
    kind = str(node.get("kind", "local"))
    if kind not in _KINDS:
        raise InputError(f"cluster.kind: unknown kind {kind!r}; {suggestion(kind, list(_KINDS))}")
    return checked(_KINDS[kind], node, "cluster.")
