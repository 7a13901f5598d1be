"""The search for good bids: propose curves from residual demand, settle them, polish them.

With prices held, the best volumes are an LP; with volumes held, so are the best prices. Going back and forth finds
only the nearest peak, so the search also proposes curves from a simplified market, and clears them in the real one.

A candidate comes from `residual` demand, a `staircase` for each `period`, a settlement (`settlement.won_ties`), and
`settlement.polish`. A second one takes each period's curves from the new bids or the old, whichever earned more in
it. `moves` has the ways to get candidates, and `anytime` gives the next turn to the move that has had the least time,
where time that brought a gain counts less. The search's share of the cores falls with each move without a gain.
"""
