"""As a process of its own, the command does without Dask where it can."""

import subprocess
import sys

import pytest
from synthetic import error, fractal, gravity, noisy

import potfield_inv as pfi

HIGH, LOW = fractal((640, 660), (100, 0))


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
    words = [sys.executable, "-m", "potfield_inv", "down", source, "100", "-o", target]
    done = subprocess.run(
        [*words, *options], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert error(pfi.read_grid(tmp_path / target), LOW) < 0.02


def test_harmonica_can_still_load_it(tmp_path):
    pfi.write_grid(noisy(gravity(), 0.001), tmp_path / "a.tif")
    words = [
        sys.executable,
        "-m",
        "potfield_inv",
        "euler-depths",
        "a.tif",
        "2",
        "-o",
        "b.csv",
    ]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
