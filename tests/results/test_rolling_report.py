"""The page of the rolling backtest that tests/backtest/rivers.py works out on paper."""

from contextlib import chdir

import pytest

from hpcrun.report.page import write_rolling_report
from hpcrun.report.rolling import rolling_answer
from hpcrun.results import plots
from hpcrun.results.cube import RunRecord
from hpcrun.storage.netcdf import write_netcdf
from tests.backtest.rivers import lay_out, rolled
from tests.results.report_helpers import Page, line, report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rolling(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("rolling")):
        lay_out()
        return rolled("2019-03-05", 2, ["stochastic", "mean_forecast"], "case.fcr=false")[0]


def test_profit_adds_up_over_the_days_that_count(rolling):
    def earned(data):
        return line(plots.rolling_profit(data).axes[0], "Schedule for the mean forecast").get_ydata()

    assert earned(rolling) == pytest.approx([0, -24_000, 24_000])
    assert earned(rolling.assign(counted=("day", [0, 1]))) == pytest.approx([0, 0, 48_000])


def test_a_gain_whose_interval_holds_zero_may_be_chance(rolling):
    def sentence(low):
        ends = {"gain_low": ("comparison", [low]), "gain_high": ("comparison", [2e4])}
        return rolling_answer(rolling.assign(ends))[0][0]

    assert sentence(-1.0).endswith("add 12,000 EUR, which may be chance.")
    assert sentence(1.0).endswith("add 12,000 EUR.")


def test_it_gets_a_page_of_its_own_or_a_section_beside_a_sweep(rolling, tmp_path):
    write_netcdf(rolling.assign_attrs(synthetic=1, warnings="mind this"), tmp_path / "rolling.nc")
    write_rolling_report(tmp_path / "rolling.nc", tmp_path / "alone.html", "rolling")
    beside = report(tmp_path, [RunRecord({"case": "a"}, None, "waiting")], sweep=tmp_path)
    for page in (Page(tmp_path / "alone.html"), beside):
        assert [row[1] for row in page.rows("Strategies day after day.")] == ["24,000", "12,000"]
        assert all(words in page.text for words in ("too few days for an interval", "Mind this.", "synthetic history"))
        assert "Synthetic data" in page.picture_texts("Day after day.")
