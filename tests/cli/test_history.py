import pytest

from hpcrun.cli.main import main
from hpcrun.history.files import load_history
from tests.history.importer.market_files import LAYOUTS, as_csv


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spot.csv").write_bytes(as_csv(LAYOUTS["nord_pool_old_price"].rows))
    (tmp_path / "own.csv").write_text("Day;Price SEK\n01/02/2021;1.200")
    return lambda arguments: main(["history", "import", "-o", "h.nc", *arguments.split()])


def test_import_prints_the_coverage_and_adds_to_an_existing_file(run, capsys):
    assert run("spot.csv --area se2") == 0
    assert "coverage: 2021-03-26 23:00 to 2021-11-01 23:00, 96 h" in capsys.readouterr().out
    options = "--column fcr_price=2 --exchange-rate sek=10 --date-order dmy --decimal , --timezone UTC+1"
    assert run(f"own.csv h.nc {options}") == 0
    history = load_history("h.nc")
    assert (history["da_price"].count(), history["da_price"].attrs["source"]) == (96, "spot.csv")
    assert history["fcr_price"].sel(time="2021-01-31 23:00") == 120


def test_a_refused_import_lists_every_bad_file_and_leaves_the_history_alone(run, tmp_path, capsys):
    run("spot.csv --area SE2")
    before = (tmp_path / "h.nc").read_bytes()
    assert run("a.csv spot.csv b.csv") == 2
    assert capsys.readouterr().err == "error: a.csv: no such file\nerror: b.csv: no such file\n"
    assert (tmp_path / "h.nc").read_bytes() == before


def test_a_file_that_is_no_history_is_not_overwritten(run, tmp_path, capsys):
    (tmp_path / "h.nc").write_text("my notes")
    assert run("spot.csv --area SE2") == 2
    assert "cannot be added to" in capsys.readouterr().err
    assert (tmp_path / "h.nc").read_text() == "my notes"


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--series da_prices", "did you mean 'da_price'?"),
        ("--series load", "the file holds da_price, which --series leaves out"),
        ("--area SE1 --area SE2", "give one area for all series"),
        ("--area SE1 --area load=SE2", "no file holds load for SE2"),
        ("--column load", "write it as NAME=VALUE"),
        ("--column load=Q", "no file has all of the columns 'Q'"),
        ("--exchange-rate 11", "write it as in SEK=11.2"),
        ("--exchange-rate SEK=0.1", "did you mean 10?"),
        ("--timezone Mars/Olympus", "unknown"),
    ],
)
def test_bad_options_are_explained(run, capsys, option, message):
    assert run(f"spot.csv {option}") == 2
    assert message in capsys.readouterr().err
