"""A small valid problem that tests change one thing in."""

import pytest

from hpcrun import InputError

RIVER = """\
name: river
periods: 2
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 2}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2}
buses:
  north: {demand_mw: 50}
  south: {demand_mw: [60, 70.5]}
lines:
  link: {from_bus: north, to_bus: south, capacity_mw: 40}
units:
  upper:
    kind: hydro
    strategic: true
    bus: north
    capacity_mw: 100
    turbine:
      - {max_m3s: 75, mw_per_m3s: 1.0}
      - {max_m3s: 25, mw_per_m3s: 0.9}
    reservoir: {max_hm3: 10}
    downstream: lower
    delay_h: 1
  lower:
    kind: hydro
    bus: south
    capacity_mw: 50
    turbine: [{max_m3s: 100, mw_per_m3s: 0.5}]
    reservoir: {min_hm3: 0.5, max_hm3: 2}
  gas: {kind: thermal, bus: south, capacity_mw: 100, cost: 48}
scenarios:
  dry:
    probability: 0.25
    future_price: 30
    fcr_demand_mw: 10
    fcr_cost: {gas: 20}
    intraday_sell_price: [30, 31]
    intraday_buy_price: 35
    inflow_m3s: {upper: 5}
    initial_hm3: {upper: 2, lower: 1}
  wet:
    probability: 0.75
    initial_hm3: {upper: 9, lower: 1.5}
"""


def edited(*replacements):
    """RIVER with each pair of texts replaced."""
    text = RIVER
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def messages_of(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return caught.value.messages
