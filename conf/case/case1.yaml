# Case I of the paper: market clearing on three buses, with lines that do not bind.
# Every number is the paper's.
name: case1

demand: medium         # a key of demand_levels
demand_scale: 1.0
fcr: true              # false leaves out the FCR-N market
fcr_demand_mw: 20
fcr_demand_scale: 1.0
demand_levels:
  low: {b1: 4, b2: 5, b3: 25}
  medium: {b1: 50, b2: 50, b3: 40}
  high: {b1: 50, b2: 50, b3: 70}
  merit_order: {b1: 44.1, b2: 44.1, b3: 61.8}

periods: 1
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 1}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 1}
buses: {b1: {}, b2: {}, b3: {}}
lines:
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 100}
  l2: {from_bus: b2, to_bus: b3, capacity_mw: 100}
units:
  st: {kind: hydro, strategic: true, bus: b1, capacity_mw: 100}
  nst: {kind: hydro, bus: b2, capacity_mw: 50}
  th: {kind: thermal, bus: b3, capacity_mw: 100, cost: 15}
scenarios:
  w1:
    fcr_cost: {nst: 0, th: 30}
