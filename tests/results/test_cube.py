import tracemalloc
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun.errors import InputError
from hpcrun.results.cube import RunRecord, load_run, write_cube
from hpcrun.results.cube import group as cube_group
from hpcrun.results.files import load_result
from hpcrun.results.schema import BASELINE_DETAIL
from tests.results.filled_runs import filled_result, stored
from tests.results.report_helpers import as_version_1, portfolio, river


def collect(folder, records):
    write_cube(records, folder / "results.nc")
    with xr.open_datatree(folder / "results.nc") as tree:
        return tree.load()


def assert_holds(cell, result):
    cell = cell.sel({dim: result[dim] for dim in result.dims})
    assert not BASELINE_DETAIL.keys() & cell.keys()
    for name, expected in result.drop_vars(BASELINE_DETAIL).data_vars.items():
        np.testing.assert_array_equal(cell[name].values, expected.values, err_msg=name)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    results = {(year, seed): filled_result(year + 10 * seed) for year in (2019, 2017) for seed in (3, 1, 2)}
    return results, [stored(folder, result, {"year": y, "scenarios.seed": s}) for (y, s), result in results.items()]


@pytest.mark.parametrize("block_bytes", [1, 8_000, 2**20])
def test_every_number_lands_in_its_cell(grid, tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(cube_group, "BLOCK_BYTES", block_bytes)
    results, records = grid
    tree = collect(tmp_path, records)
    assert dict(tree["expected_profit"].sizes) == {"case": 1, "year": 2, "scenarios.seed": 3}
    assert list(tree["scenarios.seed"]) == [1, 2, 3]
    for (year, seed), result in results.items():
        cell = tree["a"].to_dataset().sel({"year": year, "scenarios.seed": seed})
        assert_holds(cell, result)
        assert cell["expected_profit_fcr"] == pytest.approx(result["profit_fcr"].mean())


def test_cases_keep_their_own_shapes_and_everything_is_described(tmp_path):
    small, large = filled_result(buses=["b1"], stations=[], periods=1), filled_result(1, buses=["x", "y", "z"])
    tree = collect(tmp_path, [stored(tmp_path, small), stored(tmp_path, large, {"case": "b"})])
    assert_holds(tree["a"].to_dataset().sel(year=2017), small)
    with xr.open_dataset(tmp_path / "results.nc", group="b") as group:
        assert_holds(group.sel(year=2017), large)
    assert tree.attrs["format"] == "hpcrun cube"
    for node in tree.subtree:
        for name, variable in node.variables.items():
            assert variable.attrs["units"] and variable.attrs["long_name"], name


def test_smaller_runs_are_padded(tmp_path):
    short, long = filled_result(0, ["w1"], 2, ["b2"]), filled_result(1, ["w1", "w2", "w3"], 4)
    group = collect(tmp_path, [stored(tmp_path, short, {"n": 1}), stored(tmp_path, long, {"n": 3})])["a"].to_dataset()
    assert_holds(group.sel(year=2017, n=1), short)
    assert_holds(group.sel(year=2017, n=3), long)
    assert group["da_price"].sel(n=1).count() == short["da_price"].size
    assert group["period_count"].values.tolist() == [[2, 4]]


def test_scenarios_are_numbered_when_their_names_differ_between_runs(tmp_path):
    results = [filled_result(0, ["may", "june"]), filled_result(1, ["july", "may"])]
    group = collect(tmp_path, [stored(tmp_path, r, {"year": y}) for y, r in enumerate(results)])["a"]
    assert list(group["scenario"]) == [1, 2]
    assert group["scenario_name"].values.tolist() == [["may", "june"], ["july", "may"]]
    np.testing.assert_array_equal(group["profit"], [result["profit"] for result in results])


def test_holes_and_unfinished_runs_are_nan_with_a_status(tmp_path):
    records = [
        stored(tmp_path, filled_result()),
        RunRecord({"case": "a", "year": 2018}, None, "failed", "out of memory"),
        RunRecord({"case": "b", "year": 2018}, None, "running"),
        RunRecord({"case": "b", "year": 2019}, None, "waiting"),
    ]
    tree = collect(tmp_path, records)
    assert tree["status"].values.tolist() == [["optimal", "failed", "not_run"], ["not_run", "running", "waiting"]]
    assert tree["cause"].sel(case="a", year=2018) == "out of memory"
    assert tree["expected_profit"].count() == 1
    assert tree["a"]["da_price"].sel(year=[2018, 2019]).isnull().all()
    assert tree["b"]["expected_profit"].isnull().all()


def test_a_bad_run_file_costs_that_run_alone(tmp_path):
    first = stored(tmp_path, filled_result(), {"year": 0})
    records = [first, *(RunRecord({"case": "a", "year": y}, tmp_path / f"{y}.nc", "done") for y in range(1, 6))]
    whole = first.path.read_bytes()
    for record, size in zip(records[1:], [0, 100, len(whole) // 2, len(whole) - 8], strict=False):
        record.path.write_bytes(whole[:size])
    records.append(stored(tmp_path, filled_result(format_version=99), {"year": 6}))
    records.append(stored(tmp_path, filled_result(format="hpcrun history"), {"year": 7}))
    summary = write_cube(records, tmp_path / "results.nc")
    assert summary.statuses == {"optimal": 1, "failed": 7}
    words = ["damaged"] * 4 + ["gone", "newer hpcrun", "not the result"]
    for (axes, cause), word in zip(summary.failures, words, strict=True):
        assert word in cause and records[axes["year"]].path.name in cause


def independent(folder, axes=()):
    results = {"w10": filled_result(1, ["w10"]), "w2": filled_result(2, ["w2"])}
    return results, [
        stored(folder, result, axes, scenario=name, probability=probability)
        for (name, result), probability in zip(results.items(), [0.25, 0.75], strict=True)
    ]


def test_independent_scenarios_are_gathered(tmp_path):
    results, records = independent(tmp_path)
    cell = collect(tmp_path, records)["a"].to_dataset().sel(year=2017)
    assert list(cell["scenario"]) == ["w2", "w10"]
    assert list(cell["probability"]) == [0.75, 0.25]
    for name, result in results.items():
        np.testing.assert_array_equal(cell["da_bid_price"].sel(scenario=name), result["da_bid_price"])
        np.testing.assert_array_equal(cell["storage"].sel(scenario=[name]), result["storage"])
    profit, bound = (0.25 * results["w10"][v] + 0.75 * results["w2"][v] for v in ("expected_profit", "profit_bound"))
    assert cell["expected_profit"] == pytest.approx(profit)
    assert cell["gap"] == pytest.approx((bound - profit) / profit)
    rise, price = (0.25 * results["w10"][v] + 0.75 * results["w2"][v] for v in ("da_price_rise", "mean_da_price"))
    np.testing.assert_allclose([cell["da_price_rise"], cell["lerner_index"]], [rise, rise / price])
    assert cell["independent"] == 1
    assert load_run(tmp_path, scenario="w10").identical(results["w10"])
    with pytest.raises(InputError, match="choose a scenario: w2, w10"):
        load_run(tmp_path)


def test_no_expectation_is_given_while_a_scenario_is_missing(tmp_path):
    results, (first, second) = independent(tmp_path)
    cell = collect(tmp_path, [first, replace(second, state="failed", cause="hang")])["a"].to_dataset().sel(year=2017)
    assert (cell["status"], cell["cause"]) == ("failed", "scenario w2: hang")
    assert np.isnan(cell["expected_profit"]) and np.isnan(cell["expected_profit_fcr"])
    assert list(cell["scenario_status"]) == ["failed", "optimal"]
    assert cell["profit"].sel(scenario="w10") == results["w10"]["profit"].item()


def test_joint_bids_are_repeated_beside_independent_ones(tmp_path):
    joint = filled_result(5, ["w2", "w10"])
    records = [*independent(tmp_path, {"mode": "independent"})[1], stored(tmp_path, joint, {"mode": "joint"})]
    bids = collect(tmp_path, records)["a"]["da_bid_price"].sel(year=2017, mode="joint")
    np.testing.assert_array_equal(bids, [joint["da_bid_price"]] * 2)


@pytest.mark.slow
def test_awkward_names_stay_apart(tmp_path):
    cases = ["north/south", "north_south", "year", "gap", " Flåsjön $x ", "", ".."]
    axes = {"gap": 0.01, "scenario": "x", "hydra/launcher": "dask", "method": "exact"}
    records = [stored(tmp_path, filled_result(i), {"case": case, **axes}) for i, case in enumerate(cases)]
    tree = collect(tmp_path, records)
    assert tree["gap"].dims == ("case", "year", "gap_setting", "hydra_launcher", "method", "scenario_setting")
    assert tree["hydra_launcher"].attrs["key"] == "hydra/launcher"
    assert tree["group"].sel(case="north_south") == "north_south"
    for seed, case in enumerate(cases):
        group = tree[tree["group"].sel(case=case).item()]
        assert group.attrs["case"] == case
        assert group["expected_profit"].item() == filled_result(seed)["expected_profit"]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([True, False], [False, True]),
        ([10, 0.5], [0.5, 10.0]),
        ([None, 5, [1, 2], "a/b c"], ["5", "[1, 2]", "a/b c", "null"]),
        ([1, "1", True], ["1", "'1'", "true"]),
    ],
)
def test_axis_values_keep_their_type_where_they_share_one(tmp_path, values, labels):
    tree = collect(tmp_path, [RunRecord({"case": "a", "x": value}, None, "waiting") for value in values])
    assert [(type(x), x) for x in tree["x"].values.tolist()] == [(type(x), x) for x in labels]


def test_runs_may_lack_an_axis(tmp_path):
    records = [RunRecord({"case": "a", **axes}, None, "waiting") for axes in ({"x": 1}, {"y": "b"})]
    status = collect(tmp_path, records)["status"]
    assert status.sel(x=1, y="unset") == status.sel(x=np.nan, y="b") == "waiting"


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6)
VALUE = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT | st.lists(st.integers())


@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(TEXT, st.dictionaries(TEXT, VALUE, max_size=1)), min_size=1, max_size=3))
def test_any_names_and_values_give_a_readable_cube(tmp_path_factory, runs):
    records = [RunRecord({**axes, "case": case}, None, "failed", str(i)) for i, (case, axes) in enumerate(runs)]
    tree = collect(tmp_path_factory.mktemp("cube"), records)
    assert len(tree.children) == len({case for case, _ in runs})
    assert (tree["cause"] == str(len(runs) - 1)).sum() == 1


def test_provenance_is_carried_along(tmp_path):
    made_up = filled_result(synthetic=1, data_source="synthetic", series_from_case="", name="Flåsjön")
    real = filled_result(synthetic=0, data_source="history", series_from_case="inflow")
    tree = collect(tmp_path, [stored(tmp_path, made_up), stored(tmp_path, real, {"case": "b"})])
    assert [node.attrs["synthetic"] for node in tree.subtree] == [1, 1, 0]
    assert tree["synthetic"].values.tolist() == [[1], [0]]
    assert tree["series_from_case"].values.tolist() == [[""], ["inflow"]]


def test_results_of_both_format_versions_share_a_cube(tmp_path):
    old, new = as_version_1(river()), portfolio().assign_attrs(warnings="one\ntwo")
    records = [stored(tmp_path, result, {"year": year}) for year, result in ((1, old), (2, new))]
    group = collect(tmp_path, records)["a"].to_dataset()
    for year, record in enumerate(records, 1):
        result = load_result(record.path).drop_dims("progress").drop_vars("source_date")
        assert_holds(group.sel(year=year), result)
    assert group["result_version"].values.tolist() == [1, 3]
    assert group["warnings"].values[1] == "one\ntwo"
    assert group["welfare_loss"].isnull().values.tolist() == [True, False]
    assert group["uses_offers"].values.tolist() == [0, 1]
    assert group["historical_da_price"].sel(year=2, scenario="w2", period=2) == 81
    for name in ("output", "capacity", "strategic"):
        np.testing.assert_allclose(load_run(tmp_path, year=1)[name], river()[name], atol=1e-6)


def test_a_cell_leads_back_to_its_run_after_the_folder_has_moved(tmp_path):
    first = tmp_path / "first"
    records = [stored(first, filled_result(seed), {"scenarios.seed": seed}) for seed in (1, 2)]
    write_cube(
        [*records, RunRecord({**records[0].axes, "scenarios.seed": 3}, None, "failed", "hang")], first / "results.nc"
    )
    moved = first.rename(tmp_path / "moved")
    assert load_run(moved, {"scenarios.seed": 2}, case="a").identical(filled_result(2))
    for where, message in [
        ({}, "choose a value of scenarios.seed: 1, 2, 3"),
        ({"seed": 1}, "no axis 'seed'"),
        ({"scenarios.seed": 9}, "has no value 9"),
        ({"scenarios.seed": 3}, r"no result \(hang\)"),
    ]:
        with pytest.raises(InputError, match=message):
            load_run(moved, where)
    with netCDF4.Dataset(moved / "results.nc", "a") as file:
        file.format_version = 2
    with pytest.raises(InputError, match="newer hpcrun"):
        load_run(moved)


def test_the_cube_does_not_depend_on_the_order_of_the_runs(tmp_path):
    records = [stored(tmp_path, filled_result(i), {"case": case, "x": i}) for i, case in enumerate("aba")]
    assert collect(tmp_path, records).identical(collect(tmp_path, records[::-1]))


def test_no_runs_or_too_sparse_a_grid_is_refused(tmp_path):
    with pytest.raises(InputError, match="no runs"):
        write_cube([], tmp_path / "results.nc")
    with pytest.raises(InputError, match="at most 2,000,000 cells"):
        write_cube([RunRecord(dict.fromkeys("xyz", i), None, "waiting") for i in range(200)], tmp_path / "results.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_arrays_do_not_pile_up_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(cube_group, "BLOCK_BYTES", 1)
    result = filled_result(periods=1000)
    record = stored(tmp_path, result)
    tracemalloc.start()
    write_cube([replace(record, axes={"case": "a", "x": x}) for x in range(20)], tmp_path / "results.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * result.nbytes
