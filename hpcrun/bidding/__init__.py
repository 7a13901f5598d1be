"""The methods that choose bids, and the solver interface."""
