"""Market history: its file, its import from market files, its curves, and its days."""
