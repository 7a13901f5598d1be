"""NUTS chains of any model, and their diagnostics."""
