"""Input that would keep Hydra busy for hours is refused before it is built, and names may have any letter."""

import os
import shlex
import subprocess
import sys

import pytest
import xarray as xr

from hpcrun.cli.main import main
from tests.sweep.support import CASE1, own_case, plan

pytestmark = pytest.mark.usefixtures("elsewhere")


def tenfold(first, next_level, levels=7):
    return "\n".join([first, *(next_level(level) for level in range(1, levels))])


CASES = {
    "aliases": (
        tenfold("l0: &l0 [1,1,1,1,1,1,1,1,1,1]", lambda n: f"l{n}: &l{n} [{','.join([f'*l{n - 1}'] * 10)}]", 6),
        "aliases stand for more than the limit",
    ),
    "lists": (
        tenfold("l0: [1,1,1,1,1,1,1,1,1,1]", lambda n: f"l{n}: {[f'${{case.l{n - 1}}}'] * 10}"),
        "grows by more than the limit",
    ),
    "texts": (tenfold("l0: a", lambda n: f"l{n}: '{f'${{.l{n - 1}}}' * 10}'", 10), "grows by more than the limit"),
    "selected": (
        tenfold("l0: a", lambda n: f"l{n}: '{f'${{oc.select:case.l{n - 1},x}}' * 10}'", 10),
        "grows by more than the limit",
    ),
    "computed": (
        tenfold("l0: a", lambda n: f"p{n}: l{n - 1}\nl{n}: '{f'${{case.${{case.p{n}}}}}' * 10}'", 10),
        "grows by more than the limit",
    ),
    "chain": ("\n".join(f"l{n}: ${{case.l{n + 1}}}" for n in range(500)), "interpolations in a row"),
    "nested": (f"l: '{'${' * 500}a{'}' * 500}'", "nested deeper than the limit"),
    "brackets": (f"l: {'[' * 500}{']' * 500}", "nested deeper than the limit"),
}


@pytest.mark.parametrize("flags", [[], ["--cfg", "job", "--resolve"]])
@pytest.mark.parametrize("name", CASES)
def test_a_case_that_explodes_is_refused(name, flags, capsys):
    text, message = CASES[name]
    own_case("mine", "big", f"{CASE1}{text}\n")
    assert main(["run", "--config-dir", "mine", "case=big", *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run -m 'year=range(1000000000)' hydra/sweeper=basic", "the limit is 10,000"),
        ("run -m 'gap=range(0,1,1e-9)' hydra/sweeper=basic hydra/launcher=basic", "the limit is 10,000"),
        ("run -m 'year=shuffle(range(1000000000))'", "shuffles more values than the limit"),
        ("run -m 'year=tag(a,shuffle(range(0,1,1e-9)))'", "shuffles more values than the limit"),
        ("run -m 'case=range(1000000000)' tme_limit=1", "did you mean 'time_limit'"),
        ("submit -m 'year=shuffle(range(1000000000))'", "shuffles more values than the limit"),
        (f"run 'year={'[' * 500}{']' * 500}'", "year: brackets are nested deeper"),
        (f"run -m 'year={'sort(' * 500}1,2{')' * 500}'", "year: brackets are nested deeper"),
        (f"run 'year={'${' * 500}a{'}' * 500}'", "year: brackets are nested deeper"),
        (f"backtest r.nc 'cluster.setup={'[' * 500}{']' * 500}'", "brackets are nested deeper"),
    ],
    ids=lambda text: text[:40],
)
def test_an_argument_that_explodes_is_refused(line, message, capsys):
    assert main(shlex.split(line)) == 2
    assert message in capsys.readouterr().err


def test_an_experiments_own_grid_has_the_same_limits(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    grid = "# @package _global_\nhydra: {sweeper: {params: {year: shuffle(range(1000000000))}}}\n"
    (tmp_path / "experiment/huge.yaml").write_text(grid)
    assert main(["run", "-m", "--config-dir", ".", "experiment=huge"]) == 2
    assert "shuffles more values than the limit" in capsys.readouterr().err


def test_ordinary_aliases_interpolations_and_shuffles_pass():
    own_case("mine", "shared", CASE1.replace("low: {", "low: &low {").replace("high: {", "high: {<<: *low, "))
    made = plan("--config-dir mine -m case=shared 'year=shuffle(range(2017,2020))' 'time_limit=${year}'")
    assert sorted(run.axes["year"] for run in made.runs) == [2017, 2018, 2019]


@pytest.mark.parametrize("typed", ["Båtfors", "Ba\N{COMBINING RING ABOVE}tfors", "Övre Ångström"])
def test_names_in_overrides_may_have_any_letter(typed):
    unit = typed.replace("a\N{COMBINING RING ABOVE}", "å")
    own_case("mine", "älv", CASE1.replace(" st:", f" {unit}:").replace("b2", "Umeå").replace("b1", "Luleå"))
    made = plan(
        f"--config-dir mine -m case=älv 'case.units.{typed}.capacity_mw=60,70' "
        f"'+case.units.{typed}.intraday_limit_mw=5' 'case.units.{typed}.bus=Luleå,Umeå' "
        "'case.demand_levels.medium={Umeå:7}'"
    )
    assert made.runs[1].axes[f"case.units.{unit}.bus"] == "Umeå"
    cases = [task.arguments[3]["case"] for task in made.tasks.values()]
    stations = [(case["units"][unit]["capacity_mw"], case["units"][unit]["bus"]) for case in cases]
    assert stations == [(60, "Luleå"), (60, "Umeå"), (70, "Luleå"), (70, "Umeå")]
    assert cases[0]["demand_levels"]["medium"]["Umeå"] == 7


def test_a_misspelt_name_gets_its_suggestion(capsys):
    own_case("mine", "river", CASE1.replace(" st:", " Båtfors:"))
    assert main(["run", "--config-dir", "mine", "case=river", "case.units.Bätfors.capacity_mw=1"]) == 2
    assert "did you mean 'Båtfors'" in capsys.readouterr().err


@pytest.mark.slow
def test_an_ascii_locale_and_a_closed_pipe_give_no_error():
    own_case("mine", "älv", CASE1.replace(" st:", " Båtfors:"))
    line = "run -m --config-dir mine case=älv case.units.Båtfors.capacity_mw=60,70 method=price_taker output_dir=vår"
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    reader, writer = os.pipe()
    os.close(reader)
    for arguments, more in ((line.split(), {}), (["status", "vår"], {"PYTHONIOENCODING": "ascii"})):
        command = [sys.executable, "-m", "hpcrun", *arguments]
        assert subprocess.run(command, stdout=writer, stderr=writer, env=ascii_only | more).returncode == 0
    os.close(writer)
    assert xr.load_dataset("vår/results.nc")["case.units.Båtfors.capacity_mw"].values.tolist() == [60, 70]
