"""SHOP's energy markets as buses, where the producer takes the price as given."""

import numpy as np

from hpcrun.config.fields import to_name
from hpcrun.errors import InputError
from hpcrun.problem.shop.model import Model, ShopObject


def market_of(model: Model, plant: ShopObject) -> ShopObject:
    """The first energy market in the plant's area."""
    markets = [
        item for item in model.all("market") if (item.get("market_type", to_name) or "ENERGY").upper() == "ENERGY"
    ]
    if not markets:
        raise InputError(f"{model.source}: the model has no market of the type ENERGY, so no prices")
    area = _area(model, plant)
    market = next((item for item in markets if _area(model, item) == area), None)
    if market is None:
        raise plant.error(f"no energy market has its prod_area, {area:g}", "prod_area")
    market.is_imported = True
    return market


def _area(model: Model, item: ShopObject) -> float:
    areas = np.unique(np.nan_to_num(model.series(item, "prod_area"), nan=1))
    if len(areas) > 1:
        raise item.error("changes with time, but a unit stays at one bus", "prod_area")
    return areas[0]


def sale_step(model: Model, market: ShopObject, capacity_mw: float) -> dict[str, np.ndarray]:
    """A rival's offer of all the demand, at SHOP's price. Whatever the producer sells takes its place."""
    price = model.series(market, "sale_price") - np.nan_to_num(model.series(market, "sale_delta"))
    if np.isnan(price).any():
        period = np.isnan(price).argmax() + 1
        raise market.error(f"has no sale_price in period {period}", "sale_price")
    if np.nan_to_num(model.series(market, "load")).any():
        model.left_out.append(f"{market}: load")
    return {"price": price, "volume_mw": np.fmin(model.series(market, "max_sale"), np.ceil(2 * capacity_mw))}
