# Case III of the paper: market interaction and water value, over three hours.
# A reconstruction: the figure with the paper's data is lost. A number is from the paper's text unless it is
# marked "assumed". The paper's water unit, "m3", is read as 1 m3/s for one hour (0.0036 hm3).
format_version: 3
name: case3
water_accounting: paper

demand_scale: 1.0
fcr: true
fcr_demand_mw: 20
fcr_demand_scale: 1.0

periods: 3
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 2}  # segments assumed
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2}        # segments assumed
buses:  # demands assumed: within the thermal unit's capacity, above it, and above that of th and st together
  b1: {demand_mw: [40, 65, 85]}
  b2: {demand_mw: [40, 65, 85]}
  b3: {demand_mw: [60, 85, 105]}
lines:
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 200}
  l2: {from_bus: b2, to_bus: b3, capacity_mw: 200}
units:
  st:
    kind: hydro
    strategic: true
    bus: b1
    capacity_mw: 100       # assumed, as in Case I
    intraday_limit_mw: 30  # assumed: the largest trade in the text
    turbine:               # assumed
      - {max_m3s: 75, mw_per_m3s: 1.01}
      - {max_m3s: 25, mw_per_m3s: 0.98}
    reservoir: {max_hm3: 3.6}  # assumed
    future_mw_per_m3s: 0.9
    downstream: nst
    delay_h: 0
  nst:
    kind: hydro
    bus: b2
    capacity_mw: 50  # assumed, as in Case I
    turbine:         # assumed: so low a yield makes its water worth 195 EUR/MWh, the text's "high water value"
      - {max_m3s: 320, mw_per_m3s: 0.12}
      - {max_m3s: 100, mw_per_m3s: 0.118}
    reservoir: {max_hm3: 3.6}  # assumed
    future_mw_per_m3s: 0.9
  th:
    kind: thermal
    bus: b3
    capacity_mw: 150  # assumed
    cost: 48
scenarios:
  w1:
    future_price: 26
    fcr_cost: {th: 50}
    inflow_m3s: {st: 10, nst: 20}
    initial_hm3: {st: 1.08, nst: 1.08}  # 300 of the paper's units
    intraday_sell_price: [37, 60, 47]   # assumed: below the thermal cost in hour 1, above it in hour 2
    intraday_buy_price: [40, 63, 50]    # assumed
