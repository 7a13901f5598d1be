# The Skellefte river's 15 stations and 24 generators, upstream first, as one portfolio in SE1. See docs/cases.md.
# Capacities, yields, reservoirs, flow times and flows are from Spine's case study A5 (spine-tools/spine-cs-a5,
# Unlicense). The owners, and the number and type of the turbines, are those of 2016 (vattenkraft.info).
# Assumed for every generator: an equal share of its station, the shape of its curve, its least load, a start cost of
# 3 EUR/MW, and FCR-N of at most a tenth of its size. Heads are constant. Other assumed figures are marked.
format_version: 3
name: skellefte_se1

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
  water_value: seasonal  # the normal fill by month is assumed; see docs/water-values.md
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
  # Assumed: one generator of each station runs at the start.
  running: [Rebnis_G1, Sadva_G1, Bergnäs_G1, Slagnäs_G1, Bastusel_G1, Grytfors_G1, Gallejaur_G1, Vargfors_G1, Rengård_G1,
    Båtfors_G1, Finnfors_G1, Granfors_G1, Krångfors_G1, Selsfors_G1, Kvistforsen_G1]

periods: 24
period_hours: 1
bidding: per_bus
offer_rule: accepted
look_ahead_hours: 24
markets:
  day_ahead: {price_floor: -500, price_cap: 4000, bid_segments: 20}
  fcr: {price_floor: 0, price_cap: 3000, bid_segments: 10, period_hours: 1}  # the cap is assumed
buses:
  se1: {demand_mw: 1200}  # assumed: about SE1's mean load
units:
  Rebnis:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 64.01
    generators:
      Rebnis_G1:
        curve: {m3s: [32, 60, 80], mw: [22.81, 48.61, 64.01]}
        start_cost: 192
        max_reserve_mw: {fcr_n: 6.4}
    reservoir: {max_hm3: 740.016}
    downstream: Bergnäs
    delay_h: 48
  Sadva:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 30.99
    generators:
      Sadva_G1:
        curve: {m3s: [28, 52.5, 70], mw: [11.04, 23.54, 30.99]}
        start_cost: 93
        max_reserve_mw: {fcr_n: 3.1}
    reservoir: {max_hm3: 604.8}
    downstream: Bergnäs
    delay_h: 48
  Bergnäs:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 7.99
    generators:
      Bergnäs_G1:
        curve: {m3s: [40, 120, 160], mw: [1.86, 6.07, 7.99]}
        start_cost: 24
        max_reserve_mw: {fcr_n: 0.8}
    reservoir: {max_hm3: 778.032}
    downstream: Slagnäs
    delay_h: 1
  Slagnäs:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 6.99
    generators:
      Slagnäs_G1:
        curve: {m3s: [40, 120, 160], mw: [1.63, 5.31, 6.99]}
        start_cost: 21
        max_reserve_mw: {fcr_n: 0.7}
    reservoir: {max_hm3: 2.7648}
    downstream: Bastusel
    delay_h: 4
  Bastusel:
    kind: hydro
    owner: vattenfall
    bus: se1
    capacity_mw: 99.96
    generators:
      Bastusel_G1:
        curve: {m3s: [68, 127.5, 170], mw: [35.63, 75.92, 99.96]}
        start_cost: 300
        max_reserve_mw: {fcr_n: 10}
    reservoir: {max_hm3: 29.5488}
    downstream: Grytfors
    delay_h: 1
    spill_delay_h: 2.5
  Grytfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 30.99
    generators:
      Grytfors_G1:
        curve: {m3s: [41.25, 123.75, 165], mw: [7.21, 23.53, 30.99]}
        start_cost: 93
        max_reserve_mw: {fcr_n: 3.1}
    reservoir: {max_hm3: 4.4928}
    downstream: Gallejaur
    delay_h: 0.25
  Gallejaur:
    kind: hydro
    owner: vattenfall
    bus: se1
    capacity_mw: 214.06
    generators:
      Gallejaur_G1:
        curve: {m3s: [62, 116.25, 155], mw: [38.15, 81.29, 107.03]}
        start_cost: 321
        max_reserve_mw: {fcr_n: 10.7}
      Gallejaur_G2:
        curve: {m3s: [62, 116.25, 155], mw: [38.15, 81.29, 107.03]}
        start_cost: 321
        max_reserve_mw: {fcr_n: 10.7}
    reservoir: {max_hm3: 12.96}
    downstream: Vargfors
    delay_h: 0.5
    spill_delay_h: 2.5
    intraday_limit_mw: 15  # assumed
  Vargfors:
    kind: hydro
    owner: vattenfall
    bus: se1
    capacity_mw: 130.98
    generators:
      Vargfors_G1:
        curve: {m3s: [40, 120, 160], mw: [15.25, 49.74, 65.49]}
        start_cost: 196
        max_reserve_mw: {fcr_n: 6.5}
      Vargfors_G2:
        curve: {m3s: [64, 120, 160], mw: [23.34, 49.74, 65.49]}
        start_cost: 196
        max_reserve_mw: {fcr_n: 6.5}
    reservoir: {max_hm3: 14.4288}
    downstream: Rengård
    delay_h: 3
  Rengård:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 35.99
    generators:
      Rengård_G1:
        curve: {m3s: [55, 165, 220], mw: [8.38, 27.34, 35.99]}
        start_cost: 108
        max_reserve_mw: {fcr_n: 3.6}
    reservoir: {max_hm3: 5.04}
    downstream: Båtfors
    delay_h: 3
  Båtfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 42
    generators:
      Båtfors_G1:
        curve: {m3s: [35, 105, 140], mw: [4.89, 15.94, 21]}
        start_cost: 63
        max_reserve_mw: {fcr_n: 2.1}
      Båtfors_G2:
        curve: {m3s: [35, 105, 140], mw: [4.89, 15.94, 21]}
        start_cost: 63
        max_reserve_mw: {fcr_n: 2.1}
    reservoir: {max_hm3: 4.788}
    downstream: Finnfors
    delay_h: 3
  Finnfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 53.96
    generators:
      Finnfors_G1:
        curve: {m3s: [37.5, 112.5, 150], mw: [6.28, 20.49, 26.98]}
        start_cost: 81
        max_reserve_mw: {fcr_n: 2.7}
      Finnfors_G2:
        curve: {m3s: [37.5, 112.5, 150], mw: [6.28, 20.49, 26.98]}
        start_cost: 81
        max_reserve_mw: {fcr_n: 2.7}
    reservoir: {max_hm3: 1.08}
    downstream: Granfors
    delay_h: 3
  Granfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 40
    generators:
      Granfors_G1:
        curve: {m3s: [30, 90, 120], mw: [4.65, 15.19, 20]}
        start_cost: 60
        max_reserve_mw: {fcr_n: 2}
      Granfors_G2:
        curve: {m3s: [30, 90, 120], mw: [4.65, 15.19, 20]}
        start_cost: 60
        max_reserve_mw: {fcr_n: 2}
    reservoir: {max_hm3: 1.008}
    downstream: Krångfors
    delay_h: 3
  Krångfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 61.95
    generators:
      Krångfors_G1:
        curve: {m3s: [32, 60, 80], mw: [7.36, 15.69, 20.65]}
        start_cost: 62
        max_reserve_mw: {fcr_n: 2.1}
      Krångfors_G2:
        curve: {m3s: [32, 60, 80], mw: [7.36, 15.69, 20.65]}
        start_cost: 62
        max_reserve_mw: {fcr_n: 2.1}
      Krångfors_G3:
        curve: {m3s: [20, 60, 80], mw: [4.81, 15.69, 20.65]}
        start_cost: 62
        max_reserve_mw: {fcr_n: 2.1}
    reservoir: {max_hm3: 1.188}
    downstream: Selsfors
    delay_h: 3
    intraday_limit_mw: 10  # assumed
  Selsfors:
    kind: hydro
    owner: skelleftea_kraft
    bus: se1
    capacity_mw: 60.96
    generators:
      Selsfors_G1:
        curve: {m3s: [37.5, 112.5, 150], mw: [7.1, 23.15, 30.48]}
        start_cost: 91
        max_reserve_mw: {fcr_n: 3}
      Selsfors_G2:
        curve: {m3s: [37.5, 112.5, 150], mw: [7.1, 23.15, 30.48]}
        start_cost: 91
        max_reserve_mw: {fcr_n: 3}
    reservoir: {max_hm3: 1.8}
    downstream: Kvistforsen
    delay_h: 3
  Kvistforsen:
    kind: hydro
    owner: statkraft
    bus: se1
    capacity_mw: 129.96
    min_release_m3s: 26.7
    generators:
      Kvistforsen_G1:
        curve: {m3s: [37.5, 112.5, 150], mw: [15.13, 49.35, 64.98]}
        start_cost: 195
        max_reserve_mw: {fcr_n: 6.5}
      Kvistforsen_G2:
        curve: {m3s: [37.5, 112.5, 150], mw: [15.13, 49.35, 64.98]}
        start_cost: 195
        max_reserve_mw: {fcr_n: 6.5}
    reservoir: {max_hm3: 4.032}
    intraday_limit_mw: 5  # assumed
