"""A program written against a release keeps working: its imports, arguments, flags and config keys."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from hpcrun.sweep.hydra.grid import plain_config
from tests.release.as_released import flags, parameters
from tests.sweep.support import open_application, plan

pytestmark = pytest.mark.slow


def manual(release):
    return {page.name: page.read_text() for page in [release / "README.md", *release.glob("docs/*.md")]}


def python_blocks(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def test_every_import_that_the_docs_taught_works(release):
    code = "\n".join(block for text in manual(release).values() for block in python_blocks(text))
    imports = set(re.findall(r"^(?:from|import) hpcrun.*", code, re.MULTILINE))
    assert len(imports) >= 6
    for line in imports:
        exec(line, {})


@pytest.mark.parametrize("page", ["api.md", "scenarios.md"])
def test_the_docs_examples_run(page, release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(release / "conf", "conf")
    examples = python_blocks(manual(release)[page])
    assert examples
    # Those that start workers are slow. Their arguments are checked below, and their commands are run on stored files.
    exec("\n".join(example for example in examples if "hpcrun.run_" not in example), {})


def test_every_function_takes_the_same_arguments_with_the_same_defaults(stored):
    for function, released in stored["parameters"].items():
        today = parameters(function)
        by_position = [one for one in released if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[: len(by_position)] == by_position, function
        assert [one for one in released if one not in today] == [], function
        required = [name for name, kind, default in today if "_empty" in default and not kind.startswith("VAR_")]
        assert set(required) <= {name for name, _, _ in released}, function


def test_every_flag_is_still_there(stored):
    assert {"--days", "--price-tick"} < set(stored["flags"]["backtest"])
    gone = {command: set(released) - set(flags(command)) for command, released in stored["flags"].items()}
    assert {command: missing for command, missing in gone.items() if missing} == {}


def key_paths(node, prefix=""):
    if not isinstance(node, dict):
        return set()
    return {path for key, child in node.items() for path in {f"{prefix}{key}", *key_paths(child, f"{prefix}{key}.")}}


def test_every_option_of_every_group_is_still_there_with_its_keys(release):
    for file in [release / "conf/config.yaml", *release.glob("conf/*/*.yaml")]:
        group, text = file.parent.name, file.read_text()
        released = {key: value for key, value in yaml.safe_load(text).items() if key not in ("defaults", "hydra")}
        is_global = group == "conf" or "@package _global_" in text
        with open_application("" if group == "conf" else f"{group}={file.stem}") as app:
            today = key_paths(plain_config(app.master()))
        assert key_paths(released if is_global else {group: released}) - today == set(), file


def test_a_users_copies_of_the_released_config_files_still_make_plans(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for group in ("case", "scenarios", "sampler", "cluster", "method", "solver"):
        shutil.copytree(release / "conf" / group, Path("mine", group))
    cases = [path.stem for path in Path("mine/case").iterdir()]
    assert len(plan(f"--config-dir mine -m case={','.join(cases)} scenarios.count=1 cluster=slurm").runs) == len(cases)


def test_the_docs_sweeps_still_make_plans(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(manual(release).values()).replace("\\\n", " ")
    lines = {line for line in re.findall(r"^hpcrun run (.*)", text, re.MULTILINE) if " --c" not in f" {line}"}
    assert len(lines) >= 8
    for line in lines:
        # These files are the reader's own. The case's state stands in, and the synthetic history, which ends in 2020.
        line = line.replace("date=2024-", "date=2019-")
        own_files = ("history=", "state=", "scenario_table=")
        words = [word for word in shlex.split(line, comments=True) if not word.startswith(own_files)]
        with open_application(shlex.join([*words, "history=null"])) as app:
            assert app.plan(patience=0).runs, line
