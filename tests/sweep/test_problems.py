"""A remembered problem is trusted only while all that builds it is unchanged."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from hpcrun.errors import InputError
from hpcrun.sweep.problems import ProblemBook, builder_files
from tests.sweep.support import ROOT

BUILD = """
import json, sys
from pathlib import Path
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.sweep.problems import ProblemBook

config = {"case": read_yaml(sys.argv[1]).data, "scenarios": {"count": 1}, "year": 2019, "history": None}
ProblemBook(Path(sys.argv[2])).build("recipe", config)
print(json.dumps([module.__file__ for name, module in sys.modules.items() if name.split(".")[0] == "hpcrun"]))
"""


def test_the_source_hash_covers_every_module_that_a_build_loads(tmp_path):
    command = [sys.executable, "-c", BUILD, ROOT / "conf/case/case4.yaml", tmp_path]
    loaded = {Path(name) for name in json.loads(subprocess.run(command, capture_output=True, check=True).stdout)}
    assert ROOT / "hpcrun/scenarios/study.py" in loaded
    # The cluster layer only reads and writes the book's file.
    assert [path for path in loaded - set(builder_files()) if path.parent.name != "cluster"] == []


@pytest.mark.parametrize(
    "naming",
    [
        lambda name: {"state": name},
        lambda name: {"scenario_table": name},
        lambda name: {"case": {"units": {"top": {"inflow_file": name}}}},
        lambda name: {"case": {"sources": [{"offers_file": [name]}]}},
        lambda name: {"scenarios": {"weights_file": name}},
    ],
)
def test_a_named_file_counts_by_its_content(naming, tmp_path):
    def recipe(name):
        config = {"case": {}, "scenarios": {}, "year": 2019, "history": None} | naming(str(tmp_path / name))
        return ProblemBook(tmp_path).recipe(config)

    for name, text in (("a", "1"), ("same", "1"), ("other", "2")):
        (tmp_path / name).write_text(text)
    assert recipe("a") == recipe("same") != recipe("other")
    with pytest.raises(InputError, match=r"no such file as .*absent"):
        recipe("absent")
