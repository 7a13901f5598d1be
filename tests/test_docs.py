import configparser
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hpcrun
from hpcrun.backtest.schema import ROLLING_DERIVED, ROLLING_RECORDED
from hpcrun.cli.main import COMMANDS
from hpcrun.results.schema import BASELINE_DETAIL, VARIABLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def api_examples():
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/api.md").read_text(), re.DOTALL)


def test_the_api_examples_that_need_no_workers_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(example for example in api_examples() if "hpcrun.run_" not in example), {})
    assert (tmp_path / "example.nc").exists() and (tmp_path / "orders.xlsx").exists()


@pytest.mark.slow
def test_the_api_examples_with_workers_run_as_a_plain_script(tmp_path):
    [example] = [example for example in api_examples() if "hpcrun.run_" in example]
    (tmp_path / "study.py").write_text(f"import hpcrun\n{example}")
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "failed" not in done.stderr and "nan" not in done.stdout, done.stderr
    assert {path.name for path in (tmp_path / "study").glob("*.nc")} == {"results.nc", "backtest.nc", "rolling.nc"}


def test_the_reference_has_every_public_name_with_its_arguments():
    reference = (ROOT / "docs/reference/api.md").read_text().partition("## Reference")[2]
    for name in hpcrun.__all__:
        public = getattr(hpcrun, name)
        [listed] = re.findall(rf"`{name}(\(.*?\)|)`(?= \||, `)", reference)
        if inspect.isfunction(public):
            assert re.findall(r"[(,] ?(\w+)", listed) == list(inspect.signature(public).parameters), name
        assert callable(public) and importlib.util.find_spec(f"hpcrun.{name}") is None


def test_every_variable_of_a_rolling_backtest_is_described():
    text = (ROOT / "docs/reference/backtests.md").read_text()
    assert [name for name in ROLLING_RECORDED | ROLLING_DERIVED if f"`{name}`" not in text] == []


def test_every_variable_is_described():
    text = (ROOT / "docs/reference/results.md").read_text()
    assert [name for name in VARIABLES if f"`{name}`" not in text and name not in BASELINE_DETAIL] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_sections_that_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text())
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_imports_an_internal_path(page):
    imports = re.findall(r"^(?:from hpcrun\.|import hpcrun\.).*", page.read_text(), re.MULTILINE)
    assert set(imports) <= {"from hpcrun.results import plots", "from hpcrun.results.cube import load_run"}


def test_every_page_can_be_reached_from_another():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+\.md)", page.read_text())]
    assert set(PAGES[1:]) - {(page.parent / link).resolve() for page, link in links} == set()


def test_the_guide_to_the_code_has_the_layers_in_their_order():
    contracts = configparser.ConfigParser()
    contracts.read(ROOT / ".importlinter")
    layers = [
        set(re.findall(r"\w+", line)) for line in contracts["importlinter:contract:layers"]["layers"].splitlines()
    ]
    packages = {path.parent.name for path in ROOT.glob("hpcrun/*/__init__.py")}
    table = (ROOT / "docs/architecture.md").read_text().partition("\n## ")[0]
    rows = [set(re.findall(r"\w+", cell)) for cell in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)]
    assert [row & packages for row in rows] == [layer & packages for layer in reversed(layers) if layer & packages]


def test_every_command_is_in_the_reference():
    text = (ROOT / "docs/reference/running.md").read_text().partition("\n## ")[0]
    assert [command for command in COMMANDS if f"`{command}" not in text] == []


def test_the_pages_that_the_code_names_exist():
    folders = [ROOT / name for name in ("hpcrun", "conf", "benchmarks", "jobs")]
    sources = [path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".yaml", ".sbatch")]
    named = {page for path in sources for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert len(named) > 10
    assert [page for page in named if not (ROOT / page).exists()] == []
