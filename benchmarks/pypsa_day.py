"""The best day-ahead curves at given prices, as a PyPSA user would find them. `scale.py` writes its input and runs it.

Run as `python pypsa_day.py INPUT.json OUTPUT.json`. It needs PyPSA, and nothing of hpcrun.
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

NO_ARC = {"to": "", "share": 0.0, "lag": 0}


def add_station(network, station):
    """Water is an energy carrier, in m3/s x h. Each turbine segment, and the spillway, is a link."""
    name = station["name"]
    size = max(station["highest"])
    network.add(
        "Store",
        name,
        bus=name,
        e_nom=size,
        e_initial=station["initial"],
        e_min_pu=pd.Series(station["lowest"]) / size,
        e_max_pu=pd.Series(station["highest"]) / size,
    )
    network.add("Load", name, bus=name, p_set=-pd.Series(station["inflow"]))
    for number, outlet in enumerate(station["outlets"]):
        ports = {}
        for port, arc in enumerate([*outlet["arcs"], NO_ARC, NO_ARC][:2], 2):
            ports[f"bus{port}"] = arc["to"]
            ports[f"efficiency{port}"] = arc["share"]
            ports[f"delay{port}"] = arc["lag"]
            ports[f"cyclic_delay{port}"] = False
        network.add(
            "Link",
            f"{name} {number}",
            bus0=name,
            bus1="market",
            efficiency=outlet["mw_per_m3s"],
            p_nom=outlet["most"],
            p_min_pu=outlet["least"] / outlet["most"],
            marginal_cost=outlet["cost"],
            **ports,
        )


def solve(data):
    prices = pd.DataFrame(data["prices"])
    network = pypsa.Network()
    network.set_snapshots(prices.index)
    network.add("Bus", ["market", *(station["name"] for station in data["stations"])])
    for station in data["stations"]:
        add_station(network, station)
    network.add("Generator", "sale", bus="market", p_nom=data["capacity"], p_min_pu=-1, p_max_pu=0)
    network.set_scenarios(dict.fromkeys(prices.columns, 1 / len(prices.columns)))
    for scenario in prices:
        network.generators_t.marginal_cost[scenario, "sale"] = prices[scenario]

    model = network.optimize.create_model()
    sold = -model["Generator-p"].sel(name="sale")
    order = np.argsort(prices.to_numpy(), axis=1)
    hour = xr.DataArray(np.arange(len(prices)), dims="hour")
    cheaper = sold.isel(scenario=xr.DataArray(order[:, :-1], dims=("hour", "rank")), snapshot=hour)
    dearer = sold.isel(scenario=xr.DataArray(order[:, 1:], dims=("hour", "rank")), snapshot=hour)
    labels = ["scenario", "snapshot"]
    model.add_constraints(dearer.drop_vars(labels) - cheaper.drop_vars(labels) >= 0, name="sales_rise")
    network.optimize.solve_model(solver_name="highs", io_api="direct", log_to_console=False)
    return {"profit": -network.objective, "sold": (-network.generators_t.p).to_numpy().tolist()}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    Path(sys.argv[2]).write_text(json.dumps(solve(json.loads(Path(sys.argv[1]).read_text()))))
