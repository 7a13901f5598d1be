"""Finding the code of a user's own model, hashing it, and running it away from its files."""

import pickle
import shutil
import sys
from importlib import import_module

import pytest

from hpcrun import InputError
from hpcrun.density import price_sample
from hpcrun.density.chains import chain_tasks
from hpcrun.density.settings import sampler_settings
from hpcrun.storage.model_source import read_model
from tests.density.support import a_fit, capped_days, write_files

FILES = {
    "lone.py": "from beside import VALUE\ndef build(): return VALUE",
    "beside.py": "import json, numpy\nVALUE = 1",
    "unused.py": "",
    "numpy/notes.txt": "a folder that is no module",
    "prices/__init__.py": "",
    "prices/model.py": "def build():\n    from .parts import prior\n    return prior.VALUE",
    "prices/parts/__init__.py": "",
    "prices/parts/prior.py": "from beside import *",
    "bare/model.py": "from . import prior\ndef build(): return prior.VALUE",
    "bare/prior.py": "from beside import VALUE",
}
REFERENCES = ["lone.py", "lone.py:build", "lone:build", "prices/model.py", "prices.model:build", "bare.model:build"]


def keys(reference, folder, **settings):
    fit = a_fit(price_sample(capped_days(5)), sampler_settings({"model": reference, **settings}, [folder]))
    return [task.key for task in chain_tasks(fit)]


def built(source):
    with source.imported() as build:
        return build()


@pytest.mark.parametrize("reference", REFERENCES)
def test_a_model_travels_with_what_it_imports(tmp_path, reference):
    sent = pickle.dumps(sampler_settings({"model": reference}, [write_files(tmp_path / "conf", FILES)]))
    shutil.rmtree(tmp_path / "conf")
    assert built(pickle.loads(sent).source) == 1
    assert not {"lone", "beside", "prices", "prices.model", "bare"} & set(sys.modules)


@pytest.mark.parametrize("reference", REFERENCES)
def test_keys_change_with_the_code_and_not_with_its_place(tmp_path, reference):
    here, there = write_files(tmp_path / "here", FILES), write_files(tmp_path / "there", FILES | {"unused.py": "x = 1"})
    before, source = keys(reference, here), read_model(reference, [here])
    assert keys(reference, there, deadline_seconds=5) == before == keys(source.reference, here)

    write_files(here, {"beside.py": "VALUE = 2"})
    assert not set(keys(reference, here)) & set(before)
    assert (built(source), built(read_model(reference, [here]))) == (1, 2)


def test_a_module_on_the_python_path_is_found_and_left_as_imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write_files(tmp_path, FILES))
    mine = import_module("beside")
    write_files(tmp_path, {"beside.py": "VALUE = 22"})
    source = read_model("prices.model:build")
    assert (source.reference, built(source)) == ("prices.model:build", 22)
    assert sys.modules.pop("beside") is mine


@pytest.mark.parametrize(
    "text", [b"\xef\xbb\xbfdef build():\r\n    return '\xc3\xa5'\r\n", b"# coding: cp1252\ndef build(): return '\xe5'"]
)
def test_a_file_saved_on_windows_is_read_as_python_reads_it(tmp_path, text):
    (tmp_path / "my model.py").write_bytes(text)
    assert built(read_model(f"{tmp_path}/my model.py")) == "\N{LATIN SMALL LETTER A WITH RING ABOVE}"


@pytest.mark.parametrize(
    ("reference", "text", "message"),
    [
        ("mixtur", "", "sampler.model: unknown model 'mixtur'; did you mean 'mixture'"),
        ("absent.py", "", "absent.py: no such file in "),
        ("absent.model:build", "", "no Python module 'absent.model'"),
        (":", "", "no Python module ''"),
        ("m.py:biuld", "def build(): ...", "m.py: unknown function 'biuld'; did you mean 'build'"),
        ("m.py", "\ndef build(:", "m.py, line 2: SyntaxError"),
        ("m.py", "import nowhere", "m.py, line 1: ModuleNotFoundError: No module named 'nowhere'"),
        ("m.py", "import sys\nsys.exit(3)", "m.py, line 2: SystemExit"),
        ("m.py", "def build():\n    1 / 0", "m.py, line 2: ZeroDivisionError"),
        ("m.py", "x\0=\0", "m.py: .*null bytes"),
    ],
)
def test_a_fault_names_the_file_and_the_line(tmp_path, reference, text, message):
    with pytest.raises(InputError, match=message):
        built(sampler_settings({"model": reference}, [write_files(tmp_path, {"m.py": text})]).source)
