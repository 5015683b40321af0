"""Time and memory of `grid` on millions of readings at 1,000 a second, beside a small survey.

python fast_magnetometer.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from cases import show

from potfield_inv.survey import example

RATE = 1000


def row(folder, flights):
    """Each flight has about 300,000 readings."""
    paths, count = [folder / f"{number}.csv" for number in range(flights)], 0
    for number, path in enumerate(paths):
        if not path.exists():
            example.logged(number, RATE).to_csv(path, index=False)
        count += len(pd.read_csv(path, usecols=[4]))
    command = [sys.executable, "-m", "potfield_inv", "grid", *paths, "--force"]
    start = time.perf_counter()
    child = subprocess.Popen([*command, "-o", folder / "map.nc"], stdout=sys.stderr)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return count, time.perf_counter() - start, usage.ru_maxrss / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row(Path(scratch), flights) for flights in (2, 13)]
    show(
        ["Readings", "Time, over the first", "Memory, GB"],
        [[f"{n:,}", f"{t / rows[0][1]:.1f}", f"{size:.2f}"] for n, t, size in rows],
    )
