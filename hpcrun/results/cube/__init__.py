"""results.nc, which gathers the runs of a sweep. docs/reference/cube.md describes the file."""

from hpcrun.results.cube.cells import RunRecord
from hpcrun.results.cube.file import CubeSummary, lay_out, write_cube
from hpcrun.results.cube.lookup import load_run, load_scalars

__all__ = ["CubeSummary", "RunRecord", "lay_out", "load_run", "load_scalars", "write_cube"]
