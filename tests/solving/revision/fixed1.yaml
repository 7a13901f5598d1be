format_version: 2
name: fixed1
periods: 2
period_hours: 2.0
bidding: per_unit
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 1}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 1, period_hours: 4.0}
units:
  own0:
    kind: hydro
    bus: b2
    capacity_mw: 30
    turbine:
    - {max_m3s: 32.7, mw_per_m3s: 1.0}
    reservoir: {max_hm3: 94.176, min_hm3: 4.7088}
    strategic: true
    intraday_limit_mw: 0
    downstream: own1
    delay_h: 0.0
    min_fcr_offer_mw: 6
    min_fcr_bid_price: 12
  own1:
    kind: hydro
    bus: b1
    capacity_mw: 50
    turbine:
    - {max_m3s: 56.7, mw_per_m3s: 0.9}
    reservoir: {max_hm3: 163.2}
    strategic: true
    intraday_limit_mw: 5
    min_release_m3s: [2.92, 2.4]
  rival0:
    kind: hydro
    bus: b1
    capacity_mw: 50
    turbine:
    - {max_m3s: 85.8, mw_per_m3s: 0.53}
    reservoir: {max_hm3: 247.2453, min_hm3: 12.36226}
    downstream: own0
    delay_h: 0.5
    spill_to: own1
  rival1:
    kind: hydro
    bus: b3
    capacity_mw: 80
    turbine:
    - {max_m3s: 74.3, mw_per_m3s: 0.98}
    reservoir: {max_hm3: 213.9429, min_hm3: 10.69715}
    downstream: own0
    delay_h: 4.0
  thermal0: {kind: thermal, bus: b2, capacity_mw: 90, cost: 51}
buses:
  b0:
    demand_mw: [48.0, 43.0]
  b1:
    demand_mw: [41.24, 48.32]
  b2:
    demand_mw: [39.85, 32.77]
  b3:
    demand_mw: [33.21, 61.25]
lines:
  l0: {from_bus: b0, to_bus: b1, capacity_mw: 10}
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 20}
  l2: {from_bus: b2, to_bus: b3, capacity_mw: 10, reverse_capacity_mw: 15}
  l3: {from_bus: b2, to_bus: b0, capacity_mw: 20, reverse_capacity_mw: 100}
  l4: {from_bus: b3, to_bus: b0, capacity_mw: 20}
scenarios:
  w0:
    future_price: 29.01
    intraday_sell_price: [37.48, 47.59]
    intraday_buy_price: [40.48, 50.59]
    demand_scale: [0.94, 0.96]
    fcr_demand_mw: [27.96, 28.13]
    fcr_cost:
      rival0: [42.0, 46.0]
      rival1: [47.0, 17.0]
      thermal0: [12.5, 43.86]
    da_offers:
      b0:
      - price: [11.0, 87.0]
        volume_mw: [102.8, 85.7]
    fcr_offers:
    - price: [57.1, 28.18]
      volume_mw: [16.5, 22.5]
    inflow_m3s:
      own0: 15.5
      own1: [24.73, 13.09]
      rival0: [5.57, 11.2]
      rival1: [20.0, 23.0]
    initial_hm3: {own0: 50.85504, own1: 66.91199999999999, rival0: 108.787932, rival1: 117.66859500000001}
    prior_discharge_m3s: {own1: 0.8, rival1: 0.23}
    line_capacity_mw:
      l3: [58.31, 6.06]
    line_reverse_capacity_mw: {l2: 23.05}
  w1:
    future_price: 22.04
    intraday_sell_price: [54.14, 45.43]
    intraday_buy_price: [54.14, 45.43]
    demand_scale: 0.78
    fcr_demand_mw: [25.0, 29.0]
    fcr_cost: {}
    da_offers:
      b3:
      - price: [68.0, 28.0]
        volume_mw: [66.0, 89.6]
    fcr_offers:
    - price: [46.0, 18.0]
      volume_mw: [25.7, 20.8]
    inflow_m3s:
      own0: [5.28, 16.34]
      own1: [26.0, 15.0]
      rival0: [28.86, 13.23]
      rival1: 27.65
    initial_hm3: {own0: 42.379200000000004, own1: 91.392, rival0: 126.095103, rival1: 104.832021}
    prior_discharge_m3s: {rival1: 7.05}
    capacity_mw:
      own0: [17.32, 10.19]
      own1: [47.0, 31.0]
      rival1: [30.0, 28.0]
    cost: {thermal0: 15.0}
    line_reverse_capacity_mw:
      l0: [10.67, 43.59]
      l2: [41.0, 16.0]
