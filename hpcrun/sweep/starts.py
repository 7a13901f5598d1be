"""Finds the stored result that a run starts from, so that more time adds to what earlier commands have found."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from hpcrun.errors import InputError
from hpcrun.sweep.keys import FAMILY_LENGTH

if TYPE_CHECKING:
    import xarray as xr


def results_by_family(folder: Path) -> dict[str, list[Path]]:
    """The finished and the interrupted results in a sweep's folder."""
    found = defaultdict(list)
    for path in sorted([*folder.glob("runs/*.nc"), *folder.glob("partial/*.nc")]):
        found[path.name[:FAMILY_LENGTH]].append(path)
    return dict(found)


def best_start(paths: Iterable[Path], time_limit: float) -> "tuple[Path, xr.Dataset] | None":
    """The result with the best objective. One with a longer time limit would misstate what this limit can reach."""
    from hpcrun.results.files import bound_name, load_bids_result

    usable = []
    for path in paths:
        with suppress(InputError):  # absent or damaged
            result = load_bids_result(path)
            if result["verified"].item() and result.attrs["time_limit"] <= time_limit:
                usable.append((path, result))
    if not usable:
        return None
    worth = "objective" if usable[0][1].attrs.get("own_objective") else "expected_profit"
    path, best = max(usable, key=lambda found: (found[1][worth].item(), found[1].attrs["time_limit"]))
    # Runs of one grid do not start from each other, so another of them may have the better bound.
    bound = bound_name(best)
    for _, other in usable:
        same_model = other.attrs.get("model_revision", math.nan) == best.attrs.get("model_revision")
        if same_model and other[bound] < best[bound].fillna(math.inf):
            best = best.assign({bound: other[bound]})
    return path, best
