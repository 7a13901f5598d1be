"""Grids of runs, their tasks, their store, and clusters."""

import os

# HDF5's locks fail on Lustre and NFS, and files that are replaced whole need none. It reads this as it is loaded.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
