"""Continue a 20,000 by 20,000 float32 grid from file to file, and watch the memory.

It needs 3.2 GB of scratch disk, and Linux or macOS. A number sets another size.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIDE = int(sys.argv[1]) if sys.argv[1:2] and sys.argv[1].isdigit() else 20_000
DISTANCE, PERIOD = 150, 4000


def pattern():
    """A periodic field at both levels, which is repeated to fill the grid."""
    import numpy as np
    from cases import fractal

    fields = fractal(
        np.random.default_rng(0), (DISTANCE, 0), (PERIOD, PERIOD), (50, 50), world=1
    )
    return [(field / fields[0].std()).astype("f4") for field in fields]


def make(path):
    import dask.array as da
    from cases import as_grid

    import potfield_inv as pfi

    repeats = -(-SIDE // PERIOD)
    values = da.tile(da.from_array(pattern()[0], 2000), (repeats, repeats))[
        :SIDE, :SIDE
    ]
    values += 0.001 * da.random.default_rng(1).standard_normal(
        values.shape, dtype="f4", chunks=values.chunks
    )
    pfi.write_grid(as_grid(values, (50, 50)), path)


def check(path):
    from cases import error

    import potfield_inv as pfi

    corner = pfi.read_grid(path, chunks=2000)[:PERIOD, :PERIOD].values
    print(
        f"error {error(corner, pattern()[1][:SIDE, :SIDE]):.2%} of the true field's deviation"
    )


if __name__ == "__main__":
    # A child's peak memory starts from its parent's, so this process stays small.
    if sys.argv[2:]:
        {"make": make, "check": check}[sys.argv[2]](sys.argv[3])
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder) / "in.nc", Path(folder) / "out.nc"
        subprocess.run(
            [sys.executable, __file__, str(SIDE), "make", source], check=True
        )
        start = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "potfield_inv",
            "down",
            source,
            str(DISTANCE),
            "-o",
            target,
        ]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        assert status == 0
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds, share = time.perf_counter() - start, peak / source.stat().st_size
        print(
            f"{seconds:.0f} s; peak memory {peak / 1e9:.2f} GB, {share:.2f} times the file"
        )
        subprocess.run(
            [sys.executable, __file__, str(SIDE), "check", target], check=True
        )
