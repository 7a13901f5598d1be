format_version: 2
name: fixed4
periods: 2
period_hours: 1.0
bidding: per_bus
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 1}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 1, period_hours: 2.0, frequency_deviation_hz: 0.1}
water_accounting: paper
units:
  own0:
    kind: hydro
    bus: b0
    capacity_mw: 80
    turbine:
    - {max_m3s: 80.9, mw_per_m3s: 0.9, min_m3s: 2.0}
    reservoir: {max_hm3: 0.0}
    strategic: true
    intraday_limit_mw: 5
    min_release_m3s: 2.52
  own1:
    kind: hydro
    bus: b0
    capacity_mw: 20
    turbine:
    - {max_m3s: 25.6, mw_per_m3s: 0.71}
    reservoir: {max_hm3: 0.1846, min_hm3: 0.00923}
    strategic: true
    intraday_limit_mw: 0
    droop: 10.0
buses:
  b0:
    demand_mw: [222.04, 189.75]
lines: {}
scenarios:
  w0:
    future_price: 21.2
    intraday_sell_price: [55.95, 28.7]
    intraday_buy_price: [65.95, 38.7]
    demand_scale: 0.51
    fcr_demand_mw: [12.0, 20.0]
    fcr_cost: {}
    da_offers:
      b0:
      - price: [16.28, 16.88]
        volume_mw: [20.8, 30.3]
      - price: [18.71, 32.63]
        volume_mw: [19.2, 27.4]
      - price: [23.3, 35.99]
        volume_mw: [24.1, 32.7]
      - price: [48.38, 38.36]
        volume_mw: [30.0, 33.2]
      - price: [50.89, 49.22]
        volume_mw: [20.7, 29.9]
      - price: [54.22, 50.02]
        volume_mw: [31.1, 22.5]
      - price: [56.8, 52.15]
        volume_mw: [32.0, 30.9]
      - price: [61.88, 62.01]
        volume_mw: [19.7, 20.1]
    fcr_offers:
    - price: [17.78, 7.04]
      volume_mw: [8.5, 6.0]
    - price: [20.11, 9.02]
      volume_mw: [9.4, 8.6]
    - price: [21.37, 17.2]
      volume_mw: [8.9, 6.9]
    - price: [47.38, 21.15]
      volume_mw: [8.0, 9.8]
    inflow_m3s:
      own0: [22.85, 27.98]
      own1: [16.56, 14.77]
    initial_hm3: {own0: 0.0, own1: 0.14768}
    min_final_hm3: {own0: 0.0}
    capacity_mw:
      own0: [27.97, 34.19]
    probability: 1.0
