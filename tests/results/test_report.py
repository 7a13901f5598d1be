from dataclasses import replace

import numpy as np
import pytest

from hpcrun.cli.main import main
from hpcrun.errors import InputError
from hpcrun.report.blocks import NOTHING, number, percent, short
from hpcrun.results.cube import RunRecord
from hpcrun.results.files import save_result
from tests.results.filled_runs import stored
from tests.results.report_helpers import ODD_BUS, one_hour, opening, report, river, seen_in_chromium

ODD_CASE, ODD_CAUSE = "../<script>alert('$x^$')</script>", "<img src=x onerror=alert(1)> & " + "long" * 80


@pytest.mark.slow
def test_the_papers_table_and_merit_order_appear_for_a_demand_sweep(tmp_path):
    records = [stored(tmp_path, one_hour(demand), {"demand": demand}) for demand in (34, 140, 170, 200)]
    page = report(tmp_path, records, wanted={"demand": "1.4e2"})
    rows = page.rows("Dispatch and cleared prices.")
    assert rows[1] == ["140", "140", "20", "85", "50", "5", "15", "0", "5", "15", "100", "2,775"]
    marginal = page.figure("Dispatch and cleared prices.").xpath(".//tbody/tr[3]/td[@class='strong']/text()")
    assert marginal == ["20", "20"]
    assert page.rows("Profit by market.")[1][:4] == ["140", "1,275", "1,500", "2,775"]
    assert "Total day-ahead demand (MW)" in page.picture_texts("The merit order as demand rises.")
    assert "One run in detail: demand=140" in page.text
    assert (page.tiles["Verified"], page.tiles["Failed runs"]) == ("4 of 4", "0 of 4")
    assert "ynthetic" not in page.text
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "runs"}


def test_a_huge_gap_is_worded(tmp_path):
    page = report(tmp_path, [stored(tmp_path, one_hour(140, 0).assign(gap=3478.23, profit_bound=1e7))])
    assert page.tiles["Proven gap"] == "too large"
    assert "(gap too large to mean anything)" in page.text and "347,823" not in page.text


@pytest.mark.slow
def test_a_thousand_runs_with_odd_names_give_a_readable_page(tmp_path):
    done = stored(tmp_path, river().assign_attrs(synthetic=1))
    records = []
    for i in range(1000):
        axes = {"case": ODD_CASE, "year": 2016 + i % 5, "s$eed$": i // 5 % 100, "kind": f"<i>${i // 500}_$"}
        records.append(RunRecord(axes, None, "failed", ODD_CAUSE) if i % 16 else replace(done, axes=axes))
    page = report(tmp_path, records, formats=["svg"])
    assert (page.tiles["Failed runs"], page.tiles["Data"]) == ("937 of 1,000", "Synthetic")
    assert len(page.rows("Profit by market.")) <= 14
    assert len(page.rows("Every run.")) == 1000
    assert page.rows("Runs without bids.")[0][:3] == ["failed", "937", ODD_CAUSE]
    assert ODD_CASE in page.root.xpath("//h2/text()") and not page.root.xpath("//i | //*[@onerror]")
    assert {"s$eed$", "<i>$1_$", "Synthetic data"} <= set(page.picture_texts("Profit along the sweep."))
    assert f"Day-ahead price at {ODD_BUS}" in page.picture_texts("The day.")
    assert {path.parent.name for path in tmp_path.rglob("*.svg")} == {"figures"}
    assert (tmp_path / "report.html").stat().st_size < 2e6
    found = seen_in_chromium(tmp_path / "report.html", tmp_path / "browser")
    assert found["filtered"] == 937
    assert found["height"] < 10_000


@pytest.mark.slow
def test_independent_scenarios_are_marked_as_foresight(tmp_path):
    records = [stored(tmp_path, river(name), scenario=name, probability=0.5) for name in ("w1", "w3")]
    page = report(tmp_path, records)
    mean = np.mean([river(name)["expected_profit"] for name in ("w1", "w3")])
    assert page.tiles["Expected profit"] == number(mean)
    assert "assumes foresight" in page.text


def test_yardstick_runs_stay_out_of_the_headline_and_unverified_ones_are_flagged(tmp_path):
    best = one_hour(140, 0)
    yardstick = best.assign(expected_profit=1.0, verified=0).assign_attrs(method="price_taker")
    page = opening(tmp_path, [stored(tmp_path, run, {"method": run.attrs["method"]}) for run in (best, yardstick)])
    assert (page.tiles["Expected profit"], page.tiles["Verified"]) == ("1,350", "1 of 2")
    assert "Unverified results" in page.text


def test_a_sweep_with_nothing_finished_or_damaged_companions_still_gets_a_page(tmp_path):
    (tmp_path / "density.nc").write_bytes(b"cut short")
    save_result(one_hour(34), tmp_path / "backtest.nc")
    records = [RunRecord({"case": "a", "year": 1}, None, "waiting"), stored(tmp_path, one_hour(34))]
    records[1].path.write_bytes(b"")
    page = report(tmp_path, records, sweep=tmp_path)
    assert page.tiles == {"Failed runs": "1 of 2"}
    for words in (
        "No run has bids",
        "1 run is running or waiting",
        "density.nc is left out",
        "backtest.nc is left out",
    ):
        assert words in page.text


@pytest.mark.parametrize(
    ("wanted", "message"), [({"seed": "1"}, "choose from case, year"), ({"year": "1"}, "are 2017")]
)
def test_asking_for_a_run_that_is_not_there(tmp_path, wanted, message):
    with pytest.raises(InputError, match=message):
        report(tmp_path, [stored(tmp_path, one_hour(34))], wanted=wanted)


def test_the_command_takes_one_result_and_writes_pdf(tmp_path, capsys):
    save_result(one_hour(140, 0), tmp_path / "one.nc")
    assert main(["report", str(tmp_path / "one.nc"), "--figures", "pdf"]) == 0
    assert capsys.readouterr().out == f"{tmp_path / 'one.html'}\n"
    assert (tmp_path / "figures/hour-merit_order.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "absent"], "no such folder"),
        (["collect", "."], "not the output_dir of a sweep"),
        (["report", ".", "--run", "2019"], "KEY=VALUE"),
        (["report", ".", "-o", "results.nc"], "an .html file"),
    ],
)
def test_bad_arguments_exit_with_2_and_write_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_numbers_are_written_for_reading():
    assert [number(-1e-9, sign="+"), number(1234.5, 1, "+"), number(np.nan)] == ["0", "+1,234.5", NOTHING]
    assert [short(100), short(0), short(2.5)] == ["100", "0", "2.5"]
    assert [percent(0.0012), percent(0.123), percent(3.17)] == ["0.12%", "12.3%", "317%"]
