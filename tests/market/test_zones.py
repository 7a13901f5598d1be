import numpy as np
import pytest

import hpcrun
from hpcrun.lp.solver import Solver
from hpcrun.market.congestion import proven_zones
from hpcrun.methods import dispatch
from hpcrun.problem.arrays import to_arrays
from hpcrun.settlement.network import likely_zones
from tests.hand_problems import hand_data


def chain(narrow_mw):
    """Eight buses of 10 MW in a row, the producer at one end and gas at the other, with one narrow line."""
    lines = {f"l{at}": {"from_bus": f"b{at}", "to_bus": f"b{at + 1}", "capacity_mw": 500} for at in range(7)}
    lines["l4"]["capacity_mw"] = narrow_mw
    buses = {f"b{at}": {"demand_mw": 10} for at in range(8)}
    return hpcrun.parse_problem(hand_data(own={"bus": "b0"}, gas={"bus": "b7"}, buses=buses, lines=lines))


@pytest.mark.parametrize("find", [proven_zones, likely_zones])
@pytest.mark.parametrize(("narrow_mw", "sizes"), [(500, [8]), (20, [3, 5])])
def test_zones_end_at_lines_that_can_bind(find, narrow_mw, sizes):
    assert sorted(np.bincount(find(to_arrays(chain(narrow_mw)), Solver()).of_bus)) == sizes


def test_the_large_scale_path_exploits_a_narrow_line(monkeypatch):
    monkeypatch.setattr(dispatch, "SMALL_MODEL", 0)
    monkeypatch.setattr(dispatch, "LARGEST_MODEL", 0)
    result = hpcrun.solve(chain(20))
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(30 * 200)
    np.testing.assert_allclose(result.da_price.squeeze(), [200] * 5 + [40] * 3)
