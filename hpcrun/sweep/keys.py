"""A run's key. It begins with that of its family: the runs that differ only in time limit, gap and versions."""

from functools import cache
from importlib import metadata

from hpcrun import __version__
from hpcrun.solving.extension import OwnRules
from hpcrun.solving.revision import MODEL_REVISION
from hpcrun.storage.digest import digest
from hpcrun.sweep.problems import Built, Part
from hpcrun.sweep.settings import RunSettings

FAMILY_LENGTH = 14
KEY_END_LENGTH = 10
SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy"}


@cache
def _solver_version(solver: str) -> str:
    try:
        return metadata.version(SOLVER_PACKAGES[solver])
    except metadata.PackageNotFoundError:
        return "absent"


def run_key(part: Part, built: Built, settings: RunSettings, rules: OwnRules | None = None) -> str:
    """A run's identity. Cores and cluster are left out, so that a sweep can move to another machine."""
    effort = {"time_limit": settings.time_limit, "gap": settings.gap}
    choices = {key: value for key, value in settings.solve_options.items() if key not in effort}
    if rules is not None:
        choices["extension"] = rules.digest
    # The warnings name the input files, which count by their content alone.
    origin = {key: value for key, value in built.attrs.items() if key != "input_warnings"}
    family = digest(part.problem, choices, origin)[:FAMILY_LENGTH]
    return family + digest(effort, __version__, MODEL_REVISION, _solver_version(settings.solver))[:KEY_END_LENGTH]
