"""Price distributions fitted with NUTS."""
