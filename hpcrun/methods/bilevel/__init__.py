"""The methods for markets in which rivals run units of their own. They are frozen: see docs/reference/methods.md."""
