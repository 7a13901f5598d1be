"""Offer curves, the clearings and residual demand. Of the producer it knows only offers and releases."""
