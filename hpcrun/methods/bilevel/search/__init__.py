"""The search for good bids: propose curves from residual demand, settle them, polish them."""
