"""What given bids lead to: clearing, delivery, rounding for an exchange, verification and market power."""
