"""Bids as an exchange takes them."""
