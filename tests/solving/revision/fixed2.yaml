format_version: 2
name: fixed2
periods: 2
period_hours: 2.0
bidding: per_bus
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 2}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2, period_hours: 4.0}
water_accounting: paper
units:
  own0:
    kind: hydro
    bus: b0
    capacity_mw: 40
    turbine:
    - {max_m3s: 33.7, mw_per_m3s: 0.6}
    - {max_m3s: 33.7, mw_per_m3s: 0.492}
    reservoir: {max_hm3: 0.9705}
    intraday_limit_mw: 5
    owner: us
  own1:
    kind: hydro
    bus: b0
    capacity_mw: 20
    turbine:
    - {max_m3s: 16.1, mw_per_m3s: 0.7}
    - {max_m3s: 16.1, mw_per_m3s: 0.658}
    reservoir: {max_hm3: 0.0}
    intraday_limit_mw: 0
    min_fcr_offer_mw: 6
    max_fcr_bid_price: [54.19, 41.36]
    min_release_m3s: [0.02, 2.86]
    max_ramp_m3s_per_h: 5.145
    owner: us
  own2:
    kind: hydro
    bus: b0
    capacity_mw: 40
    turbine:
    - {max_m3s: 58.3, mw_per_m3s: 0.72}
    reservoir: {max_hm3: 0.84}
    intraday_limit_mw: 0
    downstream: own1
    delay_h: 4.0
    min_release_m3s: [1.5, 3.83]
    owner: us
  own_thermal:
    kind: thermal
    bus: b0
    capacity_mw: 70
    cost: 14
    intraday_limit_mw: 5
    max_da_bid_price: [61.76, 50.4]
    min_da_bid_price: [15.0, 11.0]
    owner: us
buses:
  b0:
    demand_mw: [368.65, 248.24]
lines: {}
scenarios:
  w0:
    future_price: 23.73
    intraday_sell_price: [45.66, 24.39]
    intraday_buy_price: [55.66, 34.39]
    fcr_demand_mw: 25
    fcr_cost: {}
    da_offers:
      b0:
      - price: [13.0, 12.0]
        volume_mw: [62.9, 44.3]
      - price: [17.0, 19.0]
        volume_mw: [54.0, 38.0]
      - price: [19.0, 30.0]
        volume_mw: [43.5, 37.8]
      - price: [30.0, 44.0]
        volume_mw: [46.6, 43.8]
      - price: [34.0, 49.0]
        volume_mw: [62.7, 48.3]
      - price: [36.0, 53.0]
        volume_mw: [37.3, 39.3]
      - price: [63.0, 64.0]
        volume_mw: [41.4, 64.1]
      - price: [70.0, 70.0]
        volume_mw: [52.0, 44.7]
    fcr_offers:
    - price: [10.0, 14.0]
      volume_mw: [8.4, 10.7]
    - price: [42.0, 41.0]
      volume_mw: [11.3, 9.1]
    - price: [43.0, 44.0]
      volume_mw: [10.7, 6.5]
    - price: [48.0, 46.0]
      volume_mw: [10.8, 6.8]
    inflow_m3s:
      own0: [12.02, 21.4]
      own1: [26.69, 21.74]
      own2: 10.75
    initial_hm3: {own0: 0.941385, own1: 0.0, own2: 0.4536}
    min_final_hm3: {own1: 0.0}
    probability: 1.0
producer: us
