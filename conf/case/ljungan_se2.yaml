# The paper's six stations on the river Ljungan, upstream first, as one portfolio in the real market. See docs/cases.md.
# Capacities, largest and mean flows, and the reservoirs not marked "assumed" are from vattenkraft.info (2016).
# Assumed: flow times; the turbines' shape (three quarters of the flow at 102% of the mean yield, the rest at 94%);
# and the two owners, which split the river as case=ljungan does.
format_version: 2
name: ljungan_se2

producer: all  # one producer has the whole river; or upper_river or lower_river
fcr: true
fcr_demand_mw: 230  # what Sweden buys

real_prices:
  da_impact: 0.11  # EUR/MWh for each 100 MW: the median slope of Nord Pool's system curves on nine winter days
  fcr_impact_percent: 50  # of the day's price, for each 100 MW; assumed
  usual_output_mw: null  # null: the river's output at its mean flows
  usual_fcr_mw: null  # null: 1.5% of the producer's capacity

from_history:
  count: 20
  intraday_spread: 3
  future_days: 7  # water is worth the mean price of a week; docs/water-values.md has a steadier rule
  future_price: null  # from the history
  ponds: {below_hm3: 50, initial_fill: 0.7, min_final_fill: 0.5}  # assumed
  # Each station's own inflow is its mean flow less that of the station above, and follows the seasons.
  mean_inflow_m3s: {flasjo: 26, trangforsen: 16, ratan: 9, turinge: 1, bursnas: 1, jarnvagsforsen: 15}

every_scenario:
  prior_discharge_m3s: {flasjo: 26, trangforsen: 42, ratan: 51, turinge: 52, bursnas: 53}  # the mean flows

periods: 24
period_hours: 1
bidding: per_bus
markets:
  day_ahead: {price_floor: -500, price_cap: 4000, bid_segments: 20}
  fcr: {price_floor: 0, price_cap: 3000, bid_segments: 10, period_hours: 1}  # the cap is assumed
buses:
  se2: {demand_mw: 1900}  # SE2's mean load
units:
  flasjo:  # Flåsjö (the paper's Flåsjön-Grucken)
    kind: hydro
    owner: upper_river
    bus: se2
    capacity_mw: 20
    turbine: [{max_m3s: 45, mw_per_m3s: 0.3400}, {max_m3s: 15, mw_per_m3s: 0.3133}]
    reservoir: {max_hm3: 400}
    downstream: trangforsen
    delay_h: 2  # assumed
  trangforsen:  # Trångforsen (assumed to be the paper's Lännässjön)
    kind: hydro
    owner: upper_river
    bus: se2
    capacity_mw: 73
    turbine: [{max_m3s: 86.25, mw_per_m3s: 0.6475}, {max_m3s: 28.75, mw_per_m3s: 0.5967}]
    reservoir: {max_hm3: 20}
    downstream: ratan
    delay_h: 1  # assumed
    intraday_limit_mw: 5  # assumed
  ratan:  # Rätan
    kind: hydro
    owner: upper_river
    bus: se2
    capacity_mw: 60
    turbine: [{max_m3s: 93.75, mw_per_m3s: 0.4896}, {max_m3s: 31.25, mw_per_m3s: 0.4512}]
    reservoir: {max_hm3: 5}  # assumed
    downstream: turinge
    delay_h: 1  # assumed
  turinge:  # Turinge
    kind: hydro
    owner: upper_river
    bus: se2
    capacity_mw: 18
    turbine: [{max_m3s: 90, mw_per_m3s: 0.1530}, {max_m3s: 30, mw_per_m3s: 0.1410}]
    reservoir: {max_hm3: 1}  # assumed
    downstream: bursnas
    delay_h: 0  # assumed
  bursnas:  # Bursnäs
    kind: hydro
    owner: upper_river
    bus: se2
    capacity_mw: 8
    turbine: [{max_m3s: 93.75, mw_per_m3s: 0.0653}, {max_m3s: 31.25, mw_per_m3s: 0.0602}]
    reservoir: {max_hm3: 0.5}  # assumed
    downstream: jarnvagsforsen
    delay_h: 2  # assumed
  jarnvagsforsen:  # Järnvägsforsen (assumed to be the paper's Havern-Mellansjön)
    kind: hydro
    owner: lower_river
    bus: se2
    capacity_mw: 100
    turbine: [{max_m3s: 108.75, mw_per_m3s: 0.7034}, {max_m3s: 36.25, mw_per_m3s: 0.6483}]
    reservoir: {max_hm3: 192}
    intraday_limit_mw: 5  # assumed
