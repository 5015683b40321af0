"""As a process of its own, the command does without Dask where it can."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from synthetic import as_grid, error, fractal, noisy

import potfield_inv as pfi

pytestmark = pytest.mark.slow

HIGH, LOW = fractal((640, 660), (100, 0))


def run_alone(folder, *words):
    call = [sys.executable, "-m", "potfield_inv", *words]
    done = subprocess.run(call, cwd=folder, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("source", "target", "options"),
    [
        ("a.nc", "b.zarr", []),
        ("a.zarr", "b.nc", []),
        ("a.tif", "b.nc", ["--chunks", "400"]),
    ],
)
def test_every_streamed_format_is_read_and_written(tmp_path, source, target, options):
    pfi.write_grid(noisy(HIGH, 0.001), tmp_path / source)
    run_alone(tmp_path, "down", source, "100", "-o", target, *options)
    assert error(pfi.read_grid(tmp_path / target), LOW) < 0.02


def test_a_table_of_sources_is_written(tmp_path):
    east, north = np.meshgrid(*[50.0 * np.arange(-40, 41)] * 2)
    point_mass = 9e5 * 400 / (east**2 + north**2 + 400**2) ** 1.5
    pfi.write_grid(noisy(as_grid(point_mass, (50, 50)), 0.001), tmp_path / "a.tif")
    run_alone(tmp_path, "euler-depths", "a.tif", "2", "-o", "b.csv")
    (depth,) = pd.read_csv(tmp_path / "b.csv").depth
    assert depth == pytest.approx(400, rel=0.07)
