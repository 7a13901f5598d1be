import numpy as np
import pytest

from hpcrun import InputError, price_density, price_probability, price_sample
from tests.density.support import a_fit, capped_days, run_fits


def test_fits_with_grids_of_their_own_are_compared_on_one(tmp_path):
    cheap = price_sample(capped_days(30, periods=2) / 2, floor=0, cap=60)
    dear = price_sample(capped_days(30, periods=3), floor=0, cap=60)
    run_fits([a_fit(cheap, year=1), a_fit(dear, year=2)], tmp_path)
    curves = price_density(tmp_path, where={"market": "fcr"}).squeeze()
    assert curves["density"].dims == ("year", "period", "price") and curves["price"][-1] == 60
    assert curves["density"].sel(year=1, period=3).isnull().all()
    assert (curves["year_cdf"].sel(year=1) >= curves["year_cdf"].sel(year=2) - 1e-3).all()
    inner = curves.isel(price=slice(-1)).sel(year=2)  # short of the point mass at the cap
    assert inner["year_density"].integrate("price") == pytest.approx(float(np.ptp(inner["year_cdf"].values)), abs=1e-3)
    asked = price_probability(tmp_path, above=33.3)["year_probability"].sel(market="fcr").squeeze()
    assert 1 - price_density(tmp_path, [33.3])["year_cdf"].sel(market="fcr").squeeze().values == pytest.approx(
        asked.values
    )
    with pytest.raises(InputError, match="finite numbers that rise"):
        price_density(tmp_path, [2, 1])
