"""Cases, and days of history turned into their scenarios."""
