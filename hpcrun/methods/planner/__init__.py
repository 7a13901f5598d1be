"""Plans bids against the residual demand, for profit or for the least true cost. See docs/reference/methods.md."""
