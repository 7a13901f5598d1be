"""Sweeps reuse a stored run while MODEL_REVISION stays the same, so it must rise whenever results change.

After raising it, record the new results with `python -m tests.solving.test_revision`.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.market.bids import no_bids, within_limits
from hpcrun.methods.support import BILEVEL, unsupported
from hpcrun.problem.arrays import to_arrays
from hpcrun.solving.revision import MODEL_REVISION
from tests.problem_keys import KEYS_OF_THE_MODEL, keys_in

FOLDER = Path(__file__).with_name("revision")
PROBLEMS, RECORD = sorted(FOLDER.glob("*.yaml")), FOLDER / "profits.json"


def fixed_bids(problem):
    """At prices that tie with nothing, so that no solver's choice among equals shows."""
    system = to_arrays(problem)
    bids = no_bids(system)
    bids.da_price[:, 0], bids.da_volume[:, 0] = 21.123, 0.4 * system.least_capacity
    bids.fcr_price[:, :1], bids.fcr_volume[:, :1] = 17.123, 0.15 * system.least_capacity[:, None]
    return within_limits(system, bids)


def profits(path):
    problem = hpcrun.load_problem(path)
    method = "auto" if unsupported(to_arrays(problem), BILEVEL) else "exact"
    optimum = hpcrun.solve(problem, method=method, gap=1e-6, threads=1)
    # With head there is no bound.
    assert optimum.status == ("feasible" if np.isnan(optimum.profit_bound) else "optimal")
    results = {"optimum": optimum} | {
        ties: settle_bids(problem, fixed_bids(problem), ties) for ties in ("producer", "against")
    }
    return {name: np.round(result.expected_profit.item(), 3).item() for name, result in results.items()}


@pytest.mark.parametrize("path", PROBLEMS, ids=lambda path: path.stem)
def test_results_change_only_with_the_revision(path):
    recorded = json.loads(RECORD.read_text())
    assert max(map(int, recorded)) == MODEL_REVISION, __doc__
    assert profits(path) == pytest.approx(recorded[str(MODEL_REVISION)][path.stem], rel=2e-4, abs=0.01), __doc__


def test_the_problems_use_every_key():
    assert KEYS_OF_THE_MODEL - {key for path in PROBLEMS for key in keys_in(yaml.safe_load(path.read_text()))} == set()


def record():
    """Adds what is missing. What a revision has recorded stays."""
    recorded = json.loads(RECORD.read_text())
    known = recorded.setdefault(str(MODEL_REVISION), {})
    known |= {path.stem: profits(path) for path in PROBLEMS if path.stem not in known}
    RECORD.write_text(json.dumps(recorded, indent=2) + "\n")


if __name__ == "__main__":
    record()
