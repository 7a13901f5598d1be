"""Writes a sweep's report: one HTML page that needs no other file, and its figures. See docs/reference/report.md."""
