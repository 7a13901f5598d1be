"""Reads what users bring themselves: the state of their river, tables of scenarios, and accepted volumes."""
