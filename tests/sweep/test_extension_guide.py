import re
import shlex
from pathlib import Path

import pytest
import xarray as xr

import hpcrun
from hpcrun.cli.main import main
from hpcrun.sweep.store import run_states
from tests.sweep.support import ROOT

GUIDE = (ROOT / "docs/extensions.md").read_text()
RULE, PLOT = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
[COMMAND] = re.findall(r"```bash\nhpcrun run (.*?)\n```", GUIDE, re.DOTALL)
WORDS = shlex.split(COMMAND)
FOLDER = Path("outputs/permit")


def assert_the_guides_cube():
    exec(PLOT, {})
    assert (FOLDER / "permit.png").exists()
    cube = xr.load_dataset(FOLDER / "results.nc")
    assert dict(cube.expected_profit.sizes) == {"case": 1, "year": 2, "parameters.ramp_m3s": 2}
    assert (cube.verified == 1).all() and cube.price_taker_profit.notnull().all()
    tight, loose = (cube.sel({"parameters.ramp_m3s": ramp}) for ramp in (1, 20))
    assert (tight.profit_bound < loose.expected_profit).any()


@pytest.fixture(autouse=True)
def in_a_folder_with_the_rule(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_rule.py").write_text(RULE)


@pytest.mark.slow
def test_the_guide_runs_and_resumes_until_the_rule_is_edited(capsys):
    assert main(["run", *WORDS]) == 0
    assert_the_guides_cube()
    assert all(hpcrun.verify(hpcrun.load_result(state.path)).ok for state in run_states(FOLDER))
    one = [word.partition(",")[0] for word in WORDS]
    capsys.readouterr()
    assert main(["run", *one]) == 0
    assert "1 to solve, of which 1 finished earlier" in capsys.readouterr().err
    Path("my_rule.py").write_text(RULE.replace("ramp_m3s * ", "2 * ramp_m3s * "))
    assert main(["run", *one]) == 0
    assert "1 to solve, of which 0 finished earlier" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "extension=my_rule.py", "parameters.ramp_m3s=fast"], r"my_rule.py, line 5: TypeError"),
        (["run", "extension=no_rule.py"], "extension: no_rule.py: no such file"),
        (["run", "parameters.ramp_m3s=1"], "they are for an extension, but none is given"),
        (["run", "risk.cvar_weight=1", "scenarios.mode=independent"], "has no effect"),
        (["rolling", "extension=my_rule.py", "date=2019-02-01"], "this command would not"),
    ],
)
def test_faults_show_before_any_work(words, message, capsys):
    assert main([*words, "case=ljungan_se2", "scenarios.count=2", "output_dir=out"]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not Path("out/runs").exists()
