# The paper's six stations on the river Ljungan, upstream first, in a small made-up market.
# Capacities, largest and mean flows, and the reservoirs not marked "assumed" are from vattenkraft.info (2016).
# Assumed: flow times; the turbines' shape (three quarters of the flow at 102% of the mean yield, the rest at 94%);
# that the producer owns Järnvägsforsen alone; and the whole market: its limits, its demands and the last four units.
format_version: 3
name: ljungan
water_accounting: paper

demand_scale: 1.0
fcr: true
fcr_demand_mw: 25
fcr_demand_scale: 1.0

from_history:
  count: 20
  peak_demand_scale: 1.0
  intraday_spread: 3
  future_price: null  # from the history
  fcr_cost_factor: {other_hydro: 1.0, base: 1.1, mid: 1.2, peak: 1.3}
  # Each station's own inflow is its mean flow less that of the station above. That of other_hydro is assumed.
  mean_inflow_m3s: {flasjo: 26, trangforsen: 16, ratan: 9, turinge: 1, bursnas: 1, jarnvagsforsen: 15, other_hydro: 100}

periods: 24
period_hours: 1
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 3}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2}
buses:
  se2: {demand_mw: 480}
units:
  flasjo:  # Flåsjö (the paper's Flåsjön-Grucken)
    kind: hydro
    strategic: false
    bus: se2
    capacity_mw: 20
    turbine: [{max_m3s: 45, mw_per_m3s: 0.3400}, {max_m3s: 15, mw_per_m3s: 0.3133}]
    reservoir: {max_hm3: 400}
    downstream: trangforsen
    delay_h: 2  # assumed
  trangforsen:  # Trångforsen (assumed to be the paper's Lännässjön)
    kind: hydro
    strategic: false
    bus: se2
    capacity_mw: 73
    turbine: [{max_m3s: 86.25, mw_per_m3s: 0.6475}, {max_m3s: 28.75, mw_per_m3s: 0.5967}]
    reservoir: {max_hm3: 20}
    downstream: ratan
    delay_h: 1  # assumed
  ratan:  # Rätan
    kind: hydro
    strategic: false
    bus: se2
    capacity_mw: 60
    turbine: [{max_m3s: 93.75, mw_per_m3s: 0.4896}, {max_m3s: 31.25, mw_per_m3s: 0.4512}]
    reservoir: {max_hm3: 5}  # assumed
    downstream: turinge
    delay_h: 1  # assumed
  turinge:  # Turinge
    kind: hydro
    strategic: false
    bus: se2
    capacity_mw: 18
    turbine: [{max_m3s: 90, mw_per_m3s: 0.1530}, {max_m3s: 30, mw_per_m3s: 0.1410}]
    reservoir: {max_hm3: 1}  # assumed
    downstream: bursnas
    delay_h: 0  # assumed
  bursnas:  # Bursnäs
    kind: hydro
    strategic: false
    bus: se2
    capacity_mw: 8
    turbine: [{max_m3s: 93.75, mw_per_m3s: 0.0653}, {max_m3s: 31.25, mw_per_m3s: 0.0602}]
    reservoir: {max_hm3: 0.5}  # assumed
    downstream: jarnvagsforsen
    delay_h: 2  # assumed
  jarnvagsforsen:  # Järnvägsforsen (assumed to be the paper's Havern-Mellansjön)
    kind: hydro
    strategic: true
    bus: se2
    capacity_mw: 100
    turbine: [{max_m3s: 108.75, mw_per_m3s: 0.7034}, {max_m3s: 36.25, mw_per_m3s: 0.6483}]
    reservoir: {max_hm3: 192}
    intraday_limit_mw: 5  # assumed
  other_hydro:  # the area's other rivers, as one station
    kind: hydro
    bus: se2
    capacity_mw: 200
    turbine: [{max_m3s: 80, mw_per_m3s: 1.1}, {max_m3s: 70, mw_per_m3s: 1.0}, {max_m3s: 50, mw_per_m3s: 0.84}]
    reservoir: {max_hm3: 1500}
    future_mw_per_m3s: 1.0
  base: {kind: thermal, bus: se2, capacity_mw: 60, cost: 25}
  mid: {kind: thermal, bus: se2, capacity_mw: 60, cost: 45}
  peak: {kind: thermal, bus: se2, capacity_mw: 100, cost: 80}
