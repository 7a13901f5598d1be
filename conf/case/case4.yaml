# Case IV of the paper: market power over a day, on three buses.
# Scenarios are drawn from history; `scenarios=listed` takes the paper's single day, at the end of this file.
# A reconstruction: the figure with the paper's data is lost. A number is from the paper's text on Case IV, or on
# the earlier case that is named, unless it is marked "assumed".
format_version: 3
name: case4
water_accounting: paper

demand_scale: 1.0
fcr: true
fcr_demand_mw: 20  # Case III
fcr_demand_scale: 1.0

periods: 24
period_hours: 1
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 2}  # limits of Case I; segments assumed
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2}        # likewise
buses:  # assumed: Case I's high total of 170 MW, with less at bus 1, where st would otherwise always set the price
  b1: {demand_mw: 30}
  b2: {demand_mw: 60}
  b3: {demand_mw: 80}
lines:
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 25}   # assumed: the text has congestion at bus 1
  l2: {from_bus: b2, to_bus: b3, capacity_mw: 100}  # Case II
units:
  st:
    kind: hydro
    strategic: true
    bus: b1
    capacity_mw: 100      # Case I
    intraday_limit_mw: 5  # assumed, within the paper's 1-7% of day-ahead volume
    turbine:              # assumed
      - {max_m3s: 75, mw_per_m3s: 1.02}
      - {max_m3s: 25, mw_per_m3s: 0.94}
    reservoir: {max_hm3: 20}  # assumed
    future_mw_per_m3s: 0.9    # Case III
    downstream: nst
    delay_h: 1                # assumed
  nst:
    kind: hydro
    bus: b2
    capacity_mw: 50  # Case I
    turbine:         # assumed
      - {max_m3s: 90, mw_per_m3s: 0.425}
      - {max_m3s: 30, mw_per_m3s: 0.392}
    reservoir: {max_hm3: 20}  # assumed
    future_mw_per_m3s: 0.45   # assumed: Case III's 0.9 would price this plant's water at twice the future price
  th: {kind: thermal, bus: b3, capacity_mw: 100, cost: 48}  # capacity of Case I, cost of Case III

from_history:
  count: 5                            # assumed
  peak_demand_scale: 1.15             # assumed
  mean_inflow_m3s: {st: 10, nst: 20}  # Case III
  fcr_cost_factor: {th: 1.0}
  intraday_spread: 3                  # assumed
  future_price: null                  # from the history

scenarios:
  w1:
    future_price: 20
    fcr_cost: {th: 50}               # Case III
    inflow_m3s: {st: 10, nst: 20}    # Case III
    initial_hm3: {st: 12, nst: 12}   # assumed: Case III's 300 units would last three hours
    # Assumed, after the text: demand is high in hours 3-5, peaks in 7-9 and is low in 11-13.
    demand_scale: [0.72, 0.74, 0.80, 0.81, 0.82, 0.83, 0.85, 0.95, 0.85, 0.80, 0.71, 0.70,
                   0.71, 0.74, 0.76, 0.78, 0.80, 0.82, 0.82, 0.80, 0.78, 0.76, 0.74, 0.72]
    demand_mw:
      b1: [21, 22, 24, 24, 25, 25, 45, 48, 45, 24, 21, 21, 21, 22, 23, 23, 24, 25, 25, 24, 23, 23, 22, 21]
    # Assumed, after the text: intraday prices are low in hours 3-5 and high in 11-13.
    intraday_sell_price: [26, 25, 15, 13, 15, 25, 26, 26, 26, 26, 55, 58,
                          55, 26, 25, 25, 26, 26, 26, 26, 25, 25, 25, 25]
    intraday_buy_price: [31, 30, 20, 18, 20, 30, 31, 31, 31, 31, 60, 63,
                         60, 31, 30, 30, 31, 31, 31, 31, 30, 30, 30, 30]
