"""The methods that choose bids."""
