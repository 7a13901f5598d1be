"""Reads what users bring themselves: the state of their river, and tables of scenarios."""
