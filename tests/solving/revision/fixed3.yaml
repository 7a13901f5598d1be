format_version: 2
name: fixed3
periods: 2
period_hours: 0.25
bidding: per_bus
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 2}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2, period_hours: 0.5}
units:
  own0:
    kind: hydro
    bus: b1
    capacity_mw: 60
    turbine:
    - {max_m3s: 67.6, mw_per_m3s: 0.95}
    reservoir: {max_hm3: 0.0}
    future_mw_per_m3s: 0.74
    strategic: true
    intraday_limit_mw: 0
    downstream: rival1
    delay_h: 0.25
    spill_delay_h: 0.125
    max_spill_m3s: 300.0
    intraday_limit_share: 0.1
  own1:
    kind: hydro
    bus: b2
    capacity_mw: 60
    turbine:
    - {max_m3s: 106.3, mw_per_m3s: 0.57}
    reservoir: {max_hm3: 0.0}
    strategic: true
    intraday_limit_mw: 5
    downstream: own0
    delay_h: 0.125
    max_da_bid_price: [69.65, 51.24]
  own_thermal: {kind: thermal, bus: b2, capacity_mw: 30, cost: 55, strategic: true, intraday_limit_mw: 0}
  rival0:
    kind: hydro
    bus: b0
    capacity_mw: 40
    turbine:
    - {max_m3s: 54.9, mw_per_m3s: 0.75}
    reservoir: {max_hm3: 0.4944}
    future_mw_per_m3s: 0.82
    spill_delay_h: 0.25
  rival1:
    kind: hydro
    bus: b1
    capacity_mw: 40
    turbine:
    - {max_m3s: 31.2, mw_per_m3s: 0.71}
    - {max_m3s: 31.2, mw_per_m3s: 0.596}
    reservoir: {max_hm3: 0.1124}
    min_spill_m3s: 1.0
  thermal0: {kind: thermal, bus: b1, capacity_mw: 30, cost: 47}
buses:
  b0:
    demand_mw: [37.63, 61.51]
  b1:
    demand_mw: [55.27, 57.86]
  b2:
    demand_mw: [41.63, 46.67]
lines:
  l0: {from_bus: b0, to_bus: b1, capacity_mw: 20}
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 20, reverse_capacity_mw: 15}
  l2: {from_bus: b1, to_bus: b0, capacity_mw: 200, reverse_capacity_mw: 15}
  l3: {from_bus: b2, to_bus: b0, capacity_mw: 10}
  l4: {from_bus: b2, to_bus: b1, capacity_mw: 50}
scenarios:
  w0:
    future_price: 13.85
    intraday_sell_price: [35.02, 48.67]
    intraday_buy_price: [38.02, 51.67]
    demand_scale: [1.1, 0.79]
    fcr_demand_mw: [24.0, 15.0]
    fcr_cost:
      rival0: [22.34, 49.25]
      rival1: [31.0, 32.0]
    da_offers:
      b2:
      - price: [59.01, 12.68]
        volume_mw: [81.4, 63.7]
    inflow_m3s:
      own0: [23.0, 10.0]
      own1: [11.98, 25.33]
      rival0: [19.14, 17.12]
      rival1: [19.12, 20.36]
    initial_hm3: {own0: 0.0, own1: 0.0, rival0: 0.484512, rival1: 0.1124}
    prior_discharge_m3s: {own1: 4.13}
    capacity_mw:
      own_thermal: [28.0, 27.0]
    line_reverse_capacity_mw:
      l1: [54.72, 26.56]
    probability: 1.0
