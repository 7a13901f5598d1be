import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_limits

from hpcrun.density.chains import Fit, chain_path, chain_tasks, run_chain
from hpcrun.density.files import load_draws, open_density, write_density
from hpcrun.density.questions import price_probability
from hpcrun.density.sample import price_sample
from hpcrun.density.settings import SamplerSettings, sampler_settings
from hpcrun.errors import InputError
from hpcrun.sampling.nuts import quietly_imported
from tests.density.support import QUICK, a_fit, capped_days, fitted, run_fits

SAMPLE = price_sample(capped_days(20), floor=0, cap=60)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Fits of different shapes and of every status but `failed`, with holes between them."""
    folder = tmp_path_factory.mktemp("density")
    fits = [
        a_fit(SAMPLE, SamplerSettings(), year=2016),
        a_fit(price_sample(capped_days(5, periods=2)), SamplerSettings(model="normal", draws=10), "da", year=2016),
        a_fit(price_sample(np.tile([15, 15, 60], (4, 1)), floor=0, cap=60), year=2017),
        a_fit(price_sample(capped_days(2)), year=2018),
        Fit({"case": "test", "year": 2019}, "fcr", QUICK, None, synthetic=True, note="no solution"),
    ]
    (folder / "remarks").write_text("\n".join(run_fits(fits, folder)))
    return folder


def test_plain_xarray_shows_each_status_and_its_statement(folder):
    density = xr.open_datatree(folder / "density.nc").to_dataset().sel(case="test")
    assert density["status"].values.tolist() == [
        ["not_converged", "converged"],
        ["", "constant"],
        ["", "too_few_scenarios"],
        ["", "no_prices"],
    ]
    assert density["r_hat"].notnull().sum() == density["ess"].notnull().sum() == 2
    assert density.attrs["synthetic"] == 1
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in density.variables.values())
    assert density["price_quantile"].sel(year=2017, market="fcr", quantile=0.5)[:3].values.tolist() == [15, 15, 60]
    remarks = (folder / "remarks").read_text()
    assert "year=2016 da_price: not converged: " in remarks and "raise sampler.draws" in remarks
    assert "year=2017 fcr_price: constant: each period has the same price in every scenario" in remarks
    assert "2 scenarios have prices; a fit needs at least 3" in remarks


def test_arviz_reads_the_draws_and_finds_the_stored_r_hat(folder):
    fit = xr.load_dataset(folder / "density.nc").sel(case="test", year=2016, market="fcr")
    draws = xr.open_datatree(folder / "density.nc", group=fit["draws_group"].item())
    assert set(draws.children) == {"posterior", "sample_stats", "observed_data", "constant_data"}
    assert draws["posterior/coefficient"].dims == ("chain", "draw", "term")
    assert draws["sample_stats/diverging"].dtype == bool
    r_hat = quietly_imported("arviz").rhat(draws["posterior"].to_dataset().astype(float))
    assert float(r_hat["coefficient"].max()) == pytest.approx(float(fit["r_hat"]))


def test_above_below_and_between_add_up_with_the_mass_on_the_right_side(folder):
    def ask(**question):
        return price_probability(folder, where={"year": "2016", "market": "fcr"}, **question).squeeze()

    parts = [ask(below=40), ask(between=(40, 55)), ask(above=55)]
    assert sum(part["probability"] for part in parts).values == pytest.approx(1)
    for part in parts:
        assert ((part["lower"] < part["probability"]) & (part["probability"] < part["upper"])).all()
    stored = xr.load_dataset(folder / "density.nc").sel(case="test", year=2016, market="fcr")
    assert ask(between=(60, 60))["probability"].values == pytest.approx(stored["mass"][:, 0].values)
    assert ask(above=60)["upper"].max() == 0
    assert ask(below=0.01)["upper"].min() > 0.01
    assert (ask(above=55, level=0.5)["upper"] < parts[2]["upper"]).all()


def test_constant_prices_have_an_answer_and_too_few_have_none(folder):
    answer = price_probability(folder, above=15).sel(case="test", market="fcr")
    assert answer["probability"].sel(year=2017)[:3].values.tolist() == [0, 0, 1]
    assert answer["year_probability"].sel(year=2017) == pytest.approx(1 / 3)
    assert answer["probability"].sel(year=[2018, 2019]).isnull().all()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "ask one of"),
        ({"above": 1, "below": 2}, "ask one of"),
        ({"above": float("nan")}, "finite"),
        ({"between": (5, 1)}, "lower price first"),
        ({"above": 1, "level": 90}, "between 0 and 1"),
        ({"above": 1, "where": {"yeer": 2016}}, "did you mean 'year'"),
        ({"above": 1, "where": {"year": 1999}}, "its values are 2016, 2017"),
    ],
)
def test_a_bad_question_is_refused(folder, question, message):
    with pytest.raises(InputError, match=message):
        price_probability(folder, **question)


@pytest.mark.parametrize("engine", ["nutpie", pytest.param("pymc", marks=pytest.mark.slow)])
def test_a_chain_depends_on_its_task_alone(tmp_path, engine):
    first, second = chain_tasks(a_fit(SAMPLE, SamplerSettings(engine=engine, chains=2, draws=20, tune=20)))
    run_chain(first, tmp_path / "first.nc")
    run_chain(second, tmp_path / "second.nc")
    with threadpool_limits(4):
        run_chain(pickle.loads(pickle.dumps(first)), tmp_path / "again.nc")
    draws = {name: xr.load_dataset(tmp_path / f"{name}.nc")["coefficient"] for name in ("first", "second", "again")}
    assert draws["first"].equals(draws["again"])
    assert not draws["first"].equals(draws["second"])


def test_a_key_follows_what_decides_the_draws_and_nothing_else():
    def keys(sample=SAMPLE, year=2016, **changes):
        return [task.key for task in chain_tasks(a_fit(sample, QUICK.model_copy(update=changes), year=year))]

    assert keys(year=2020) == keys() == keys(chains=3)[:2]
    others = [
        keys(seed=1),
        keys(draws=151),
        keys(model="normal"),
        keys(price_sample(capped_days(20, seed=1), floor=0, cap=60)),
        keys(price_sample(SAMPLE.prices, floor=0, cap=61)),
        keys(price_sample(SAMPLE.prices, np.arange(1, 21), floor=0, cap=60)),
    ]
    assert len({key for found in (keys(), *others) for key in found}) == 14


def test_lost_chains_are_flagged_and_a_rerun_restores_the_fit(tmp_path):
    whole = fitted(SAMPLE, tmp_path)
    fits = [a_fit(SAMPLE)]
    first, second = (chain_path(task, tmp_path) for task in chain_tasks(fits[0]))

    first.write_bytes(first.read_bytes()[:500])
    assert "not converged: only 1 of 2 chains" in write_density(fits, tmp_path, tmp_path / "density.nc")[0]
    assert load_draws(tmp_path, "draws/0")["posterior"]["chain"].values.tolist() == [1]
    second.unlink()
    assert "failed: no chain has finished" in write_density(fits, tmp_path, tmp_path / "density.nc")[0]

    first.unlink()
    assert fitted(SAMPLE, tmp_path).equals(whole)
    written = (tmp_path / "density.nc").stat().st_mtime_ns
    run_fits(fits, tmp_path)
    assert (tmp_path / "density.nc").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("attributes", "message"),
    [({"format": "hpcrun density", "format_version": 2}, "needs a newer hpcrun"), ({}, "not a file of price dens")],
)
def test_another_format_is_refused(tmp_path, attributes, message):
    with netCDF4.Dataset(tmp_path / "density.nc", "w") as root:
        root.setncatts(attributes)
    with pytest.raises(InputError, match=message):
        open_density(tmp_path)


def test_every_bad_setting_is_named_at_once():
    with pytest.raises(InputError) as error:
        sampler_settings({"drawz": 5, "chains": 1, "model": "kde", "target_accept": 1.5})
    keys = {message.split(":")[0] for message in error.value.messages}
    assert keys == {"sampler.drawz", "sampler.chains", "sampler.model", "sampler.target_accept"}
    assert sampler_settings({"bus": 2, "draws": "1e3"}) == SamplerSettings(bus="2", draws=1000)
