"""A remembered problem is trusted only while all that builds it is unchanged."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.history.files import save_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.sweep.plan import make_plan
from hpcrun.sweep.problems import ProblemBook, builder_files
from tests.sweep.support import ROOT, keys, open_application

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


def test_a_file_that_is_replaced_after_it_was_hashed_is_never_built_from(tmp_path):
    state = tmp_path / "state.yaml"
    state.write_text("st: {capacity_mw: 10}")
    case = read_yaml(ROOT / "conf/case/case1.yaml").data
    config = {"case": case, "scenarios": {}, "year": 2019, "history": None, "state": str(state)}
    book = ProblemBook(tmp_path)
    recipe = book.recipe(config)
    state.write_text("st: {capacity_mw: 20}")
    with pytest.raises(InputError, match=r"state\.yaml: was changed or removed"):
        book.build(recipe, config)
    assert book.recall(recipe) is None


def test_the_batches_of_a_search_share_one_reading_of_the_history(tmp_path):
    path = tmp_path / "h.nc"
    save_history(synthetic_history().sel(time=slice("2019-01", "2019-02")), path)
    line = f"case=case4 scenarios.count=1 history={path} output_dir={tmp_path}/out"
    expected = [keys(f"{line} scenarios.seed={seed}")[0] for seed in (1, 2)]
    with open_application(line) as app:
        jobs = [[*app.overrides, f"scenarios.seed={seed}"] for seed in (1, 2)]
        first = make_plan(app.hydra.config_loader, app.master(), jobs[:1])
        path.write_text("replaced")
        both = make_plan(app.hydra.config_loader, app.master(), jobs, book=first.book)
    assert [run.key for run in both.runs] == expected
