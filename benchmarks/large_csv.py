"""Time `geord outcome` on a large synthetic CSV against `pandas.read_csv`, in one run.

Run ``python benchmarks/large_csv.py``. Each is a whole process, imports included, on one core
with a warm compile cache. Times are the least CPU seconds of the repeats, and memory is the
process's peak. The table is read as it is, and again with one line of notes at its foot.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
FOOTER = "Source: synthetic sales\n"


def write_inputs(folder: Path, rows: int) -> None:
    """Save the synthetic towns, and their sales with and without a footer."""
    import geord

    sales, towns = geord.datasets.synthetic_towns(rows)
    towns.to_file(folder / "towns.gpkg")
    places = sales.geometry.to_crs(4326)
    table = sales.drop(columns="geometry").assign(lon=places.x, lat=places.y)
    text = table.round(6).to_csv(index_label="id")
    (folder / "plain.csv").write_text(text)
    (folder / "footer.csv").write_text(text + FOOTER)


def measure(*arguments: str | Path) -> tuple[float, float]:
    """The CPU seconds and peak gigabytes of a Python process."""
    with tempfile.TemporaryFile("w+") as said:
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=said, stderr=said, env=os.environ | ONE_CORE)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            said.seek(0)
            sys.exit(said.read())
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=Path, help="only save the inputs, in this folder")
    args = parser.parse_args()
    if args.write:
        write_inputs(args.write, args.rows)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        measure(__file__, "--rows", str(args.rows), "--write", folder)
        flags = ["--by", "name", "--treated", "Eastmere", "--outcome", "price", "--log"]
        print("| File | MB | pandas.read_csv | geord outcome | Ratio | Peak memory |")
        print("|---|---|---|---|---|---|")
        for file in (folder / "plain.csv", folder / "footer.csv"):
            read = ("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", file)
            test = ("-m", "geord", "outcome", file, folder / "towns.gpkg", *flags, "--jobs", "1")
            runs = [(measure(*read), measure(*test)) for _ in range(args.repeats)]
            (reading, _), (testing, memory) = map(min, zip(*runs, strict=True))
            print(
                f"| {file.name} | {file.stat().st_size / 1e6:.0f} | {reading:.2f} s "
                f"| {testing:.2f} s | {testing / reading:.1f} | {memory:.2f} GB |"
            )


if __name__ == "__main__":
    main()
