"""Small made-up files in other people's layouts, against samples/expected.json."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hpcrun
from hpcrun.cli.main import main
from hpcrun.history.files import load_history

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.fixture
def run(tmp_path):
    def run(*names):
        arguments = EXPECTED[names[-1]]["arguments"].split() if names[-1] in EXPECTED else []
        paths = [str(SAMPLES / name) for name in names]
        return main(["history", "import", *paths, "-o", str(tmp_path / "h.nc"), *arguments])

    return run


@pytest.mark.parametrize("name", [name for name, entry in EXPECTED.items() if "values" in entry])
def test_the_series_is_right(run, tmp_path, capsys, name):
    entry = EXPECTED[name]
    if "import_first" in entry:
        assert run(*entry["import_first"]) == 0
    assert run(name) == 0
    series = load_history(tmp_path / "h.nc")[entry["variable"]].to_series().dropna()
    times = pd.date_range(entry["first_utc"], periods=len(entry["values"]), freq=f"{entry['step_minutes']}min")
    assert list(series.index) == list(times)
    assert series.tolist() == pytest.approx(entry["values"], abs=1e-9)
    assert "names no area" not in capsys.readouterr().out or name == "entsoepy_load.csv"


@pytest.mark.parametrize("name", [name for name, entry in EXPECTED.items() if {"then", "values"}.isdisjoint(entry)])
def test_the_refusal_names_the_cause(run, capsys, name):
    assert run(name) == 2
    message = capsys.readouterr().err.replace(name, "")
    assert EXPECTED[name]["expect"].removeprefix("refuse naming ") in message
    assert "--column da_price" not in message


def test_consumption_with_a_minus_sign_is_flipped_aloud(run, tmp_path, capsys):
    assert run("run_negative_load.csv") == 0
    assert "negative load is read as consumption, so its sign is flipped" in capsys.readouterr().out
    assert np.array_equal(load_history(tmp_path / "h.nc")["load"][:2], [1500, 1510])


def test_days_with_a_gap_are_counted(run, capsys):
    assert run("run_a03_days_lost.csv") == 0
    assert "days with a gap: 1 (2022-06-15)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("run_fcr_above_cap.csv", ["FCR-N costs of nst, th lie above the FCR-N cap of 100"]),
        ("run_intraday_above_cap.csv", ["beyond the day-ahead floor or cap (0 to 200)", "covers 1 of 365 days"]),
        ("run_a03_days_lost.csv", ["gaps in the history's da_price cost 1 of its 2 days"]),
    ],
)
def test_a_run_warns_of_what_the_history_does_to_its_scenarios(run, tmp_path, name, expected):
    assert run(name) == 0
    built = hpcrun.build_case("case4", tmp_path / "h.nc", year=2022, scenarios={"count": 1})
    said = "\n".join([*built.warnings, hpcrun.solve(built.problem, method="price_taker").attrs["warnings"]])
    assert [text for text in expected if text not in said] == []
