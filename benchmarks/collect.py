"""Time and peak memory of building the cube and the report, as the grid grows.

    python benchmarks/collect.py [RUNS...]

Every run is a copy of one result: Case IV with 5 scenarios. Each measurement has a process of its own.
"""

import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import run

YEARS = 5


def measure(task: str, folder: Path, runs: int) -> tuple[float, float, float]:
    """Seconds after the imports, peak memory in MB, and the size of the output in MB."""
    from hpcrun.results.cube import RunRecord, write_cube

    records = [
        RunRecord({"case": "case4", "year": 2016 + i % YEARS, "scenarios.seed": i // YEARS}, folder / f"{i}.nc", "done")
        for i in range(runs)
    ]
    if task == "collect":
        output, start = folder / "results.nc", time.perf_counter()
        write_cube(records, output)
    else:
        from hpcrun.report.page import write_report

        output, start = folder / "report.html", time.perf_counter()
        write_report(records, output, "benchmark")
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, output.stat().st_size / 1e6


def main() -> None:
    sizes = [int(argument) for argument in sys.argv[1:]] or [200, 2000]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = ["case=case4", "scenarios.count=5", "time_limit=5", "density=false", f"output_dir={folder / 'one'}"]
        run([sys.executable, "-m", "hpcrun", "run", *settings], check=True, capture_output=True)
        result = next(folder.glob("one/runs/*.nc"))
        for i in range(max(sizes)):
            shutil.copy(result, folder / f"{i}.nc")
        print("| Command | Runs | Time, s | Peak memory, MB | Output, MB |\n|---|---|---|---|---|")
        for task in ("collect", "report"):
            for runs in sizes:
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    seconds, memory, size = process.submit(measure, task, folder, runs).result()
                print(f"| `{task}` | {runs:,} | {seconds:.1f} | {memory:.0f} | {size:.1f} |", flush=True)


if __name__ == "__main__":
    main()
