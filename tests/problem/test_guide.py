import re
from pathlib import Path

import pytest
import yaml

import hpcrun
from tests.problem_keys import ALL_KEYS

GUIDE = (Path(__file__).parents[2] / "docs/reference/problem-file.md").read_text()
EXAMPLES = re.findall(r"```yaml\n(.*?)```", GUIDE, re.DOTALL)


def test_every_key_is_described():
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", GUIDE))))
    assert {key.split(".")[1] for key in ALL_KEYS} - described == set()


@pytest.mark.parametrize("example", EXAMPLES, ids=["network"])
def test_an_example_gives_a_profit_and_no_warning(example):
    result = hpcrun.solve(hpcrun.parse_problem(yaml.safe_load(example)), method="price_taker")
    assert result.expected_profit > 0
    assert result.attrs["warnings"] == ""


def test_the_messages_are_those_of_the_first_example_with_faults(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faulty = EXAMPLES[0].replace("capacity_mw: 40", "capacity: 40").replace("downstream: lower", "downstream: lowr")
    Path("river.yaml").write_text(faulty.replace("[30, 42]", "[30, 46]"))
    with pytest.raises(hpcrun.InputError) as raised:
        hpcrun.load_problem("river.yaml")
    assert set(re.findall(r"^error: (.*)", GUIDE, re.MULTILINE)) - set(raised.value.messages) == set()
