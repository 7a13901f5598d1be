format_version: 2
name: fixed5
periods: 2
period_hours: 2.0
bidding: per_unit
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 1}
units:
  own0:
    kind: hydro
    bus: b2
    capacity_mw: 20
    turbine:
    - {max_m3s: 21.2, mw_per_m3s: 0.86}
    reservoir: {max_hm3: 0.0}
    future_mw_per_m3s: 0.88
    strategic: true
    intraday_limit_mw: 5
  rival0:
    kind: hydro
    bus: b1
    capacity_mw: 60
    turbine:
    - {max_m3s: 78.8, mw_per_m3s: 0.83}
    reservoir: {max_hm3: 0.3404}
    downstream: own0
    delay_h: 0.0
    spill_to: own0
    spill_delay_h: 0.0
  thermal0: {kind: thermal, bus: b2, capacity_mw: 80, cost: 5}
  thermal1: {kind: thermal, bus: b1, capacity_mw: 80, cost: 34}
buses:
  b0:
    demand_mw: [60.0, 51.0]
  b1:
    demand_mw: [47.68, 38.69]
  b2:
    demand_mw: [62.84, 61.24]
lines:
  l0: {from_bus: b0, to_bus: b1, capacity_mw: 200, reverse_capacity_mw: 0}
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 50, reverse_capacity_mw: 15}
  l2: {from_bus: b1, to_bus: b0, capacity_mw: 50, reverse_capacity_mw: 15}
scenarios:
  w0:
    future_price: 34.11
    intraday_sell_price: [28.27, 24.35]
    intraday_buy_price: [38.269999999999996, 34.35]
    demand_scale: [0.86, 0.75]
    demand_mw:
      b2: [167.0, 219.0]
    da_offers:
      b1:
      - price: [12.0, 27.0]
        volume_mw: [40.1, 41.5]
      - price: [54.0, 69.0]
        volume_mw: [31.9, 38.2]
      b2:
      - price: [19.36, 51.57]
        volume_mw: [27.0, 29.5]
      - price: [63.09, 53.32]
        volume_mw: [28.4, 31.6]
    inflow_m3s:
      own0: [28.87, 28.07]
      rival0: [16.04, 21.57]
    initial_hm3: {own0: 0.0, rival0: 0.078292}
    min_final_hm3: {own0: 0.0}
    capacity_mw: {thermal1: 28.14}
    cost: {thermal0: 60.89}
    line_reverse_capacity_mw:
      l0: [30.15, 47.24]
    probability: 0.3333333333333333
  w1:
    future_price: 17.23
    intraday_sell_price: [52.0, 15.0]
    intraday_buy_price: [62.0, 25.0]
    demand_scale: [1.0, 1.07]
    da_offers:
      b1:
      - price: [51.0, 47.0]
        volume_mw: [31.3, 37.7]
      - price: [85.0, 58.0]
        volume_mw: [33.9, 40.8]
    inflow_m3s:
      own0: [21.0, 25.0]
      rival0: [22.0, 13.0]
    initial_hm3: {own0: 0.0, rival0: 0.3404}
    prior_discharge_m3s: {own0: 7.61, rival0: 11.82}
    min_final_hm3: {rival0: 0.27232}
    capacity_mw:
      thermal0: [80.61, 33.11]
    cost:
      thermal0: 48.34
      thermal1: [64.7, 38.43]
    line_capacity_mw:
      l1: [56.85, 41.21]
    probability: 0.6666666666666666
