"""The bound that keeps the curves shared, one period at a time."""
