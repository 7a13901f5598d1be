# Sweden's reserve products and trading day, as of 2026, for a case with `real_prices`. See docs/reserves.md.
use: all  # or some of the products, as in reserves.use=[fcr_n,mfrr_up]
auctions_from: null  # a gate: each product is then its next auction alone. null: all its auctions together

# Directions, lots, delivery periods and the 70 MW are the markets' rules. The rest is assumed.
# typical_price and demand_mw stand in where the history lacks a series: rounded means of 2025, for Sweden and DK2 (FCR)
# or for SE1 (aFRR and mFRR).
products:
  fcr_n:
    direction: both
    at_rest: false        # whether a stopped generator may hold it
    price_floor: 0        # EUR/MW/h
    price_cap: 3000
    price_tick: 0.01
    volume_lot: 0.1       # MW
    period_hours: 1       # what is sold is constant for so long
    bid_segments: 10
    typical_price: 27
    demand_mw: 230
    impact_percent: 50    # the price falls by this share for each 100 MW sold beyond the usual
    usual_share: 0.015    # of the producer's capacity: what it is taken to sell at the history's price
    generator_share: 0.1  # of a generator's size, where the case gives it no max_reserve_mw of the product
    generator_max_mw: 70  # behind one point of failure
  fcr_d_up:
    direction: up
    at_rest: false
    price_floor: 0
    price_cap: 3000
    price_tick: 0.01
    volume_lot: 0.1
    period_hours: 1
    bid_segments: 10
    typical_price: 6
    demand_mw: 570
    impact_percent: 25
    usual_share: 0.02
    generator_share: 0.1
    generator_max_mw: 70
  fcr_d_down:
    direction: down
    at_rest: false
    price_floor: 0
    price_cap: 3000
    price_tick: 0.01
    volume_lot: 0.1
    period_hours: 1
    bid_segments: 10
    typical_price: 6
    demand_mw: 570
    impact_percent: 25
    usual_share: 0.02
    generator_share: 0.1
    generator_max_mw: 70
  afrr_up:
    direction: up
    at_rest: false
    price_floor: 0
    price_cap: 4000
    price_tick: 0.01
    volume_lot: 1
    period_hours: 1
    bid_segments: 10
    typical_price: 15
    demand_mw: 9
    impact_percent: 100
    usual_share: 0.003
    generator_share: 0.2
  afrr_down:
    direction: down
    at_rest: false
    price_floor: 0
    price_cap: 4000
    price_tick: 0.01
    volume_lot: 1
    period_hours: 1
    bid_segments: 10
    typical_price: 20
    demand_mw: 24
    impact_percent: 100
    usual_share: 0.005
    generator_share: 0.2
  mfrr_up:
    direction: up
    at_rest: true
    price_floor: 0
    price_cap: 4000
    price_tick: 0.01
    volume_lot: 1
    period_hours: 1
    bid_segments: 10
    typical_price: 20
    demand_mw: 180
    impact_percent: 50
    usual_share: 0.035
    generator_share: 1
  mfrr_down:
    direction: down
    at_rest: false
    price_floor: 0
    price_cap: 4000
    price_tick: 0.01
    volume_lot: 1
    period_hours: 1
    bid_segments: 10
    typical_price: 35
    demand_mw: 280
    impact_percent: 50
    usual_share: 0.05
    generator_share: 1

# On the day before delivery. `auction` is the number that the history's series have. Where the history has only the
# sum of a product's auctions, each gets its assumed `volume_share`, at the mean price.
time_zone: Europe/Stockholm
gates:
  fcr_1: {time: "00:30", markets: [fcr_n, fcr_d_up, fcr_d_down], auction: 1, volume_share: 0.8}
  capacity: {time: "07:30", markets: [afrr_up, afrr_down, mfrr_up, mfrr_down]}
  day_ahead: {time: "12:00", markets: [day_ahead]}
  fcr_2: {time: "18:00", markets: [fcr_n, fcr_d_up, fcr_d_down], auction: 2, volume_share: 0.2}
