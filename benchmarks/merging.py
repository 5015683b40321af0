"""How the time and the memory of merging grow with the number of surveys.

    python merging.py

Each survey has 500 by 500 nodes of 50 m and 0.3% noise. It overlaps its neighbours by 30 nodes,
and lies up to 150 m above the map. Each count of surveys runs in a process of its own.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from cases import as_grid, fractal, noisy, show

import potfield_inv as pfi

SIDE, STEP, CELL, HEIGHTS = 500, 470, (50.0, 50.0), (0, 50, 100, 150)


def surveys(rows, columns):
    """They are cut from one periodic world, so that making them takes little memory."""
    rng = np.random.default_rng(0)
    worlds = fractal(rng, HEIGHTS, (1500, 1500), CELL, world=1)
    grids, heights = [], []
    for first in STEP * np.argwhere(np.ones((rows, columns))):
        level = rng.integers(len(HEIGHTS))
        y, x = (start + np.arange(SIDE) for start in first)
        values = worlds[level].take(y, 0, mode="wrap").take(x, 1, mode="wrap")
        grid = as_grid(noisy(values, 0.003, rng) + rng.normal() * values.std(), CELL)
        grids.append(grid.assign_coords(northing=y * CELL[0], easting=x * CELL[1]))
        heights.append(HEIGHTS[level])
    return grids, heights


def measured(layout):
    grids, heights = surveys(*layout)
    start = time.perf_counter()
    merged = pfi.merge_surveys(grids, heights, 0)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    return seconds, gigabytes, int((~merged.overlaps.agree).sum())


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        results = list(pool.map(measured, [(2, 5), (10, 10)]))
    show(
        ["Surveys", "Seconds", "Over ten surveys'", "Peak GB", "Pairs that disagree"],
        [
            [
                str(count),
                f"{seconds:.0f}",
                f"{seconds / results[0][0]:.1f}",
                f"{peak:.1f}",
                str(n),
            ]
            for count, (seconds, peak, n) in zip((10, 100), results, strict=True)
        ],
    )
