# The 15 stations of the Skellefte river, upstream first, as one portfolio in the real market. See docs/cases.md.
# Turbines, reservoirs, flow times and flows are from Spine's case study A5 (spine-tools/spine-cs-a5, Unlicense).
# The owners are those of 2016 (vattenkraft.info). The whole river is taken to sell at the history's one price.
format_version: 2
name: skellefte

producer: all  # one producer has the whole river; or skelleftea_kraft, vattenfall or statkraft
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
  # The study's discharges before the start are assumed to be mean flows. A station's own inflow is its flow less
  # that from above, and follows the seasons.
  mean_inflow_m3s: {Rebnis: 21.5, Sadva: 34.6, Bergnäs: 48.9, Slagnäs: 1.6, Bastusel: 4.1, Grytfors: 6.5,
    Gallejaur: 1.0, Vargfors: 1.4, Rengård: 21.9, Båtfors: 8.7, Finnfors: 5.1, Granfors: 0.3, Krångfors: 0.4,
    Selsfors: 2.4, Kvistforsen: 1.3}

every_scenario:
  prior_discharge_m3s: {Rebnis: 21.5, Sadva: 34.6, Bergnäs: 105, Slagnäs: 106.6, Bastusel: 110.7, Grytfors: 117.2,
    Gallejaur: 118.2, Vargfors: 119.6, Rengård: 141.5, Båtfors: 150.2, Finnfors: 155.3, Granfors: 155.6,
    Krångfors: 156, Selsfors: 158.4}

periods: 24
period_hours: 1
bidding: per_bus
markets:
  day_ahead: {price_floor: -500, price_cap: 4000, bid_segments: 20}
  fcr: {price_floor: 0, price_cap: 3000, bid_segments: 10, period_hours: 1}  # the cap is assumed
buses:
  se2: {demand_mw: 1900}  # SE2's mean load
units:
  Rebnis:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 64
    turbine: [{max_m3s: 60, mw_per_m3s: 0.8103}, {max_m3s: 20, mw_per_m3s: 0.7698}]
    reservoir: {max_hm3: 740.016}
    downstream: Bergnäs
    delay_h: 48
  Sadva:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 31
    turbine: [{max_m3s: 52.5, mw_per_m3s: 0.4484}, {max_m3s: 17.5, mw_per_m3s: 0.426}]
    reservoir: {max_hm3: 604.8}
    downstream: Bergnäs
    delay_h: 48
  Bergnäs:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 8
    turbine: [{max_m3s: 120, mw_per_m3s: 0.0506}, {max_m3s: 40, mw_per_m3s: 0.048}]
    reservoir: {max_hm3: 778.032}
    downstream: Slagnäs
    delay_h: 1
  Slagnäs:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 7
    turbine: [{max_m3s: 120, mw_per_m3s: 0.0443}, {max_m3s: 40, mw_per_m3s: 0.042}]
    reservoir: {max_hm3: 2.7648}
    downstream: Bastusel
    delay_h: 4
  Bastusel:
    kind: hydro
    owner: vattenfall
    bus: se2
    capacity_mw: 100
    turbine: [{max_m3s: 127.5, mw_per_m3s: 0.5955}, {max_m3s: 42.5, mw_per_m3s: 0.5659}]
    reservoir: {max_hm3: 29.5488}
    downstream: Grytfors
    delay_h: 1
    spill_delay_h: 2.5
  Grytfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 31
    turbine: [{max_m3s: 123.75, mw_per_m3s: 0.1902}, {max_m3s: 41.25, mw_per_m3s: 0.1807}]
    reservoir: {max_hm3: 4.4928}
    downstream: Gallejaur
    delay_h: 0.25
  Gallejaur:
    kind: hydro
    owner: vattenfall
    bus: se2
    capacity_mw: 214
    turbine: [{max_m3s: 232.5, mw_per_m3s: 0.6993}, {max_m3s: 77.5, mw_per_m3s: 0.664}]
    reservoir: {max_hm3: 12.96}
    downstream: Vargfors
    delay_h: 0.5
    spill_delay_h: 2.5
    intraday_limit_mw: 15  # assumed
  Vargfors:
    kind: hydro
    owner: vattenfall
    bus: se2
    capacity_mw: 131
    turbine: [{max_m3s: 240, mw_per_m3s: 0.4145}, {max_m3s: 80, mw_per_m3s: 0.3938}]
    reservoir: {max_hm3: 14.4288}
    downstream: Rengård
    delay_h: 3
  Rengård:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 36
    turbine: [{max_m3s: 165, mw_per_m3s: 0.1657}, {max_m3s: 55, mw_per_m3s: 0.1574}]
    reservoir: {max_hm3: 5.04}
    downstream: Båtfors
    delay_h: 3
  Båtfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 42
    turbine: [{max_m3s: 210, mw_per_m3s: 0.1519}, {max_m3s: 70, mw_per_m3s: 0.1443}]
    reservoir: {max_hm3: 4.788}
    downstream: Finnfors
    delay_h: 3
  Finnfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 54
    turbine: [{max_m3s: 225, mw_per_m3s: 0.1822}, {max_m3s: 75, mw_per_m3s: 0.1731}]
    reservoir: {max_hm3: 1.08}
    downstream: Granfors
    delay_h: 3
  Granfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 40
    turbine: [{max_m3s: 180, mw_per_m3s: 0.1688}, {max_m3s: 60, mw_per_m3s: 0.1603}]
    reservoir: {max_hm3: 1.008}
    downstream: Krångfors
    delay_h: 3
  Krångfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 62
    turbine: [{max_m3s: 180, mw_per_m3s: 0.2615}, {max_m3s: 60, mw_per_m3s: 0.2485}]
    reservoir: {max_hm3: 1.188}
    downstream: Selsfors
    delay_h: 3
    intraday_limit_mw: 10  # assumed
  Selsfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se2
    capacity_mw: 61
    turbine: [{max_m3s: 225, mw_per_m3s: 0.2058}, {max_m3s: 75, mw_per_m3s: 0.1956}]
    reservoir: {max_hm3: 1.8}
    downstream: Kvistforsen
    delay_h: 3
  Kvistforsen:
    kind: hydro
    owner: statkraft
    bus: se2
    capacity_mw: 130
    turbine: [{max_m3s: 225, mw_per_m3s: 0.4387, min_m3s: 26.7}, {max_m3s: 75, mw_per_m3s: 0.4168}]
    reservoir: {max_hm3: 4.032}
    intraday_limit_mw: 5  # assumed
