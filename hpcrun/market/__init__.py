"""The two clearings, the rivers, and verification."""
