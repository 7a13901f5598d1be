"""Proven upper bounds: from each scenario alone, and in `by_period` from each period with all its scenarios.

Each step either widens what the producer may do, or states something that every true clearing obeys. Each module
proves its own step, up to `lp.tolerances`. A bidder is taken to sell no more than its capacity in that scenario. Read
`market.water_prices`, `market.congestion`, `ranges`, `spells` and `modes` first; `expected` puts the bounds together.

    w, P         a scenario and its probability
    pi, phi      the day-ahead price at a bus, and the FCR-N price
    q, r, u      the producer's day-ahead sale, FCR-N sale and net intraday sale
    g, c, C      a rival's dispatch, cost and capacity; its FCR-N *room* is min(g, C - g)
    f, y         the flow through a turbine segment, and its yield
    om, om', v   the price of a rival's water, that price where its release arrives, and the terminal value
    x-, x+       proven lower and upper limits of x; (x)+ is max(x, 0)

A rival's segment runs in full if pi y > om - om', and at its minimum if that is less. Its reservoir is full after a
period if om then rises, and empty if om falls. After the last period om is v.
"""
