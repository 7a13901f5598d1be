"""Plans bids against the residual demand, for profit or for the least true cost. docs/planner.md explains it."""
