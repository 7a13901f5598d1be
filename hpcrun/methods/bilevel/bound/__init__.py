"""Proven upper bounds: from each scenario alone, and in `by_period` from each period with all its scenarios."""
