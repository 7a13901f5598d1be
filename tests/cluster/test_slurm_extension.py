from pathlib import Path

import pytest

from tests.cluster.test_slurm_sweeps import exit_code, submit
from tests.sweep.test_extension_guide import FOLDER, RULE, WORDS, assert_the_guides_cube

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("slurm")]


def test_the_guides_sweep_runs_with_the_rule_as_it_was_submitted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("permits.py").write_text(RULE)
    Path("my_rule.py").write_text("from permits import extend\n")
    job = submit(capsys, FOLDER, *WORDS, "cluster.workers=1", "cluster.cores=1")
    Path("permits.py").unlink()
    Path("my_rule.py").unlink()
    assert exit_code(job) == "0:0"
    assert_the_guides_cube()
