# Whole generators, with curves and with head, which only the planner supports.
format_version: 3
name: generators
periods: 3
bidding: per_bus
head_at: end
markets:
  day_ahead: {price_floor: -100, price_cap: 500, bid_segments: 2}
buses:
  area: {demand_mw: 1000}
units:
  curved:
    kind: hydro
    strategic: true
    bus: area
    capacity_mw: 60
    future_mw_per_m3s: 1
    reservoir: {max_hm3: 2}
    generators:
      old:
        curve: {m3s: [20, 40, 60], mw: [15, 40, 58]}
        start_cost: 100
        max_reserve_mw: {}
        rough_zones: [{from_mw: 35, to_mw: 45}]
  headed:
    kind: hydro
    strategic: true
    bus: area
    capacity_mw: 55
    future_mw_per_m3s: 0.9
    reservoir: {max_hm3: 2, level: {hm3: [0, 2], m: [196, 200]}}
    outlet_level_m: 98
    main_loss: 0.0001
    penstock_loss: {pipe: 0.0002}
    generators:
      new:
        efficiency:
          - {head_m: 90, m3s: [20, 40, 60], percent: [84, 92, 90]}
          - {head_m: 110, m3s: [20, 40, 60], percent: [85, 93, 91]}
        generator_efficiency: {mw: [0, 80], percent: [96, 99]}
        min_mw: 18
        max_mw: 50
        penstock: pipe
scenarios:
  day:
    future_price: 30
    initial_hm3: {curved: 1.5, headed: 1.5}
    running: [new]
    generator_capacity_mw: {old: [58, 58, 30]}
    da_offers:
      area: [{price: [60, 15, 45], volume_mw: 2000}]
