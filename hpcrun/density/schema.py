"""The variables at the root of density.nc. Each also has the sweep's axes and `market` as its first dimensions."""

from hpcrun.results.schema import Variable

FORMAT = "hpcrun density"
FORMAT_VERSION = 1

# Every file has these, and after them any other reserve product that was fitted.
MARKETS = ("da", "fcr")
# A MW of FCR-N for an hour is priced like a MWh, so one unit serves both markets.
PRICE = "EUR/MWh"

TEXTS = {
    "status": Variable((), "1", "converged, not_converged, constant, too_few_scenarios, failed or no_prices"),
    "note": Variable((), "1", "plain statement of what is wrong or special"),
    "model": Variable((), "1", "price model"),
    "engine": Variable((), "1", "implementation of NUTS"),
    "bus": Variable((), "1", "bus of the day-ahead price"),
    "draws_group": Variable((), "1", "group that holds the draws in ArviZ's layout"),
}

NUMBERS = {
    "r_hat": Variable((), "1", "highest rank-normalised split R-hat of any parameter"),
    "ess": Variable((), "1", "lowest bulk effective sample size of any parameter"),
    "divergences": Variable((), "1", "divergent transitions after warm-up"),
    "synthetic": Variable((), "1", "1 if the prices rest on the synthetic history"),
    "scenario_count": Variable((), "1", "number of scenarios fitted"),
    "period_count": Variable((), "1", "number of periods"),
    "within_day_correlation": Variable((), "1", "mean correlation between the periods of a scenario"),
    "price_floor": Variable((), PRICE, "lowest possible price"),
    "price_cap": Variable((), PRICE, "highest possible price"),
    "price": Variable(("point",), PRICE, "price at which the density is given"),
    "density": Variable(("period", "point"), "MWh/EUR", "posterior predictive density, without the point masses"),
    "year_density": Variable(("point",), "MWh/EUR", "density over all periods, without the point masses"),
    "mass_price": Variable(("point_mass",), PRICE, "price of a point mass"),
    "mass": Variable(("period", "point_mass"), "1", "probability of exactly that price"),
    "year_mass": Variable(("point_mass",), "1", "probability of exactly that price, over all periods"),
    "price_quantile": Variable(("period", "quantile"), PRICE, "posterior predictive quantile"),
    "year_price_quantile": Variable(("quantile",), PRICE, "posterior predictive quantile over all periods"),
    "observed": Variable(("scenario", "period"), PRICE, "price that was fitted"),
    "probability": Variable(("scenario",), "1", "scenario probability"),
}
