"""The yardstick for market power: the best bids of a producer that takes the competitive prices as given."""
