"""An infeasible river gets one message, with the station, the amount and the lines. 1 m3/s is 0.0036 hm3 an hour."""

import pytest
import yaml

import hpcrun
from hpcrun.cli.main import main
from hpcrun.position.feasibility import check_feasible
from tests.hand_problems import STATION, hand_data
from tests.sweep.support import own_case


def river(own=None, days=1, periods=2, **day):
    """A lake that starts with 0.1 hm3, and with 0.001 more in each further scenario."""
    data = hand_data(own=STATION | (own or {}), day=day, periods=periods)
    starts = {f"day{number}": {"initial_hm3": {"own": 0.1 + number / 1000}} for number in range(days)}
    return data | {"scenarios": {name: data["scenarios"]["day"] | start for name, start in starts.items()}}


def only_message(data):
    with pytest.raises(hpcrun.InputError) as refusal:
        check_feasible(hpcrun.parse_problem(data))
    [message] = refusal.value.messages
    return message


def line_of(text, words):
    return next(number for number, line in enumerate(text.splitlines(), 1) if words in line)


@pytest.mark.parametrize(
    ("data", "amount", "causes"),
    [
        (river({"min_release_m3s": 50}), "period 1: there is too little water: 0.26 hm3", "min_release_m3s of own"),
        (
            river(min_release_m3s={"own": [0, 50]}),
            "period 2: there is too little water: 0.08",
            "min_release_m3s of own",
        ),
        (river(min_spill_m3s={"own": 50}, min_hm3={"own": 0}), "0.26 hm3 is missing", "min_spill_m3s of own"),
        (river(min_hm3={"own": [0, 0.5]}), "period 2: there is too little water: 0.4 hm3", "min_hm3 of own"),
        # The smaller minimum changes nothing.
        (river({"min_release_m3s": 50, "min_spill_m3s": 5}), "0.26 hm3 is missing", "min_release_m3s of own"),
        (
            river({"min_release_m3s": 10}, min_final_hm3={"own": 1}),
            "0.972 hm3 is missing",
            "min_final_hm3 of own, min_release_m3s of own",
        ),
        (
            river({"max_spill_m3s": 0, "capacity_mw": 0}, periods=1, max_hm3={"own": 0.04}),
            "store, spill or sell: 0.06 hm3 too much",
            "max_hm3 of own, max_spill_m3s of own",
        ),
        (
            river({"min_release_m3s": 10}) | {"look_ahead_hours": 2},
            "period 3 (in the look-ahead): there is too little water: 0.044 hm3",
            "min_release_m3s of own",
        ),
    ],
)
def test_the_amount_and_its_causes_are_named(data, amount, causes):
    message = only_message(data)
    assert "units.own: infeasible" in message and amount in message
    assert f"It follows from {causes}." in f"{message}."


def test_a_limit_at_the_station_above_is_found():
    data = river({"downstream": "lower"}, min_final_hm3={"own": 0.1})
    data["units"]["lower"] = data["units"]["own"] | {"downstream": None, "min_release_m3s": 10}
    data["scenarios"]["day0"]["initial_hm3"]["lower"] = 0
    message = only_message(data)
    assert "units.lower: infeasible" in message and "0.072 hm3 is missing" in message
    assert "min_final_hm3 of own" in message and "min_release_m3s of lower" in message


def test_twenty_scenarios_get_one_message_with_the_files_line(tmp_path, capsys):
    text = yaml.safe_dump(river({"min_release_m3s": 50}, days=20))
    path = tmp_path / "p.yaml"
    path.write_text(text)
    assert main(["solve", str(path), "-o", str(tmp_path / "r.nc")]) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert "scenario day0, period 1: there is too little water: 0.26 hm3 is missing" in message
    assert f"min_release_m3s of own ({path}, line {line_of(text, 'min_release_m3s')})" in message
    assert "20 of the 20 scenarios" in message


@pytest.mark.parametrize(
    ("name", "state", "line"),
    [("s.yaml", "own:\n  initial_hm3: 0.2\n  min_final_hm3: 1\n", 3), ("s.csv", "station,min_final_hm3\nOwn,0.9\n", 2)],
)
def test_a_sweep_names_the_lines_of_the_state_and_the_case(name, state, line, tmp_path, capsys):
    text = yaml.safe_dump(river({"min_release_m3s": 10}))
    case = own_case(tmp_path, "lake", text)
    (tmp_path / name).write_text(state)
    assert (
        main(["run", f"--config-dir={tmp_path}", "case=lake", f"state={tmp_path / name}", f"output_dir={tmp_path}"])
        == 2
    )
    [message] = capsys.readouterr().err.splitlines()
    assert "0.872 hm3 is missing" in message
    assert f"min_final_hm3 of own ({tmp_path / name}, line {line})" in message
    assert f"min_release_m3s of own ({case}, line {line_of(text, 'min_release_m3s')})" in message
