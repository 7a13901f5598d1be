# The first two stations of conf/case/ljungan_se2.yaml, which names the sources and what is assumed.
# It is small enough for a rolling backtest of every product; see docs/performance.md.
format_version: 3
name: upper_ljungan
real_prices: {da_impact: 0.11}
from_history:
  count: 3
  future_days: 7
  ponds: {below_hm3: 50, initial_fill: 0.7, min_final_fill: 0.5}
  mean_inflow_m3s: {flasjo: 26, trangforsen: 16}
every_scenario:
  prior_discharge_m3s: {flasjo: 26}
periods: 24
bidding: per_bus
offer_rule: accepted
markets:
  day_ahead: {price_floor: -500, price_cap: 4000, bid_segments: 20}
buses:
  se2: {demand_mw: 1900}
units:
  flasjo:
    kind: hydro
    strategic: true
    bus: se2
    capacity_mw: 20
    turbine: [{max_m3s: 45, mw_per_m3s: 0.3400}, {max_m3s: 15, mw_per_m3s: 0.3133}]
    reservoir: {max_hm3: 400}
    downstream: trangforsen
    delay_h: 2
  trangforsen:
    kind: hydro
    strategic: true
    bus: se2
    capacity_mw: 73
    turbine: [{max_m3s: 86.25, mw_per_m3s: 0.6475}, {max_m3s: 28.75, mw_per_m3s: 0.5967}]
    reservoir: {max_hm3: 20}
    intraday_limit_mw: 5
