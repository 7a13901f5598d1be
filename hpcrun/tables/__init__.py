"""Reads the tables that people bring: their formats, headings, numbers, units, currencies, areas and times."""
