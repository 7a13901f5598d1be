format_version: 3
name: products
periods: 2
bidding: per_bus
offer_rule: accepted
markets:
  day_ahead: {price_floor: -600, price_cap: 4000, bid_segments: 2}
  reserves:
    mfrr_up: {direction: up, at_rest: true, price_floor: 0, price_cap: 1000, bid_segments: 2, period_hours: 2,
      price_tick: 0.1, volume_lot: 1}
    mfrr_down: {direction: down, price_floor: 0, price_cap: 1000, bid_segments: 1, frequency_deviation_hz: null}
committed:
  mfrr_down: {area: [20, 10]}
closed: [mfrr_down]
buses:
  area: {demand_mw: 1000}
units:
  lake:
    kind: hydro
    strategic: true
    bus: area
    capacity_mw: 100
    max_reserve_mw: {mfrr_up: 30}
    reservoir: {max_hm3: 2}
    turbine: [{max_m3s: 100, mw_per_m3s: 1}]
scenarios:
  day:
    future_price: 30
    imbalance_price: 60
    initial_hm3: {lake: 1.44}
    da_offers:
      area: [{price: [10, 36], volume_mw: 2000}]
    reserves:
      mfrr_up: {demand_mw: 500, offers: [{price: 8, volume_mw: 600}]}
