# Water values, calendar limits and a look-ahead, which only the planner supports.
format_version: 3
name: water
periods: 3
offer_rule: accepted
deliverable_at_any_price: true
look_ahead_hours: 2
markets:
  day_ahead: {price_floor: -100, price_cap: 500, bid_segments: 4}
buses:
  area: {demand_mw: 1000}
units:
  curved: &station
    kind: hydro
    strategic: true
    bus: area
    capacity_mw: 100
    turbine: [{max_m3s: 100, mw_per_m3s: 1}]
    reservoir: {max_hm3: 2}
  cut: *station
scenarios:
  day:
    future_price: 30
    look_ahead_price: [55, 20]
    initial_hm3: {curved: 1.5, cut: 1.5}
    water_value:
      curved: {hm3: [0, 1], eur_per_mwh: [50, 25]}
    water_cuts:
      - {future_eur: 14000, eur_per_hm3: {cut: 14000}, at_hm3: {cut: 1}}
      - {future_eur: 14000, eur_per_hm3: {cut: 6000}, at_hm3: {cut: 1}}
    min_hm3: {cut: [1.3, 0, 0]}
    max_hm3: {curved: [2, 1.3, 2]}
    min_spill_m3s: {curved: [0, 5, 0]}
    min_release_m3s: {cut: [0, 10, 0]}
    da_offers:
      area: [{price: [60, 15, 45], volume_mw: 2000}]
