import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, as_completed, futures_of
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import error, fractal, noisy, ragged

import potfield_inv as pfi
from potfield_inv.cli import cluster
from potfield_inv.grids.crs import with_crs

HIGH, LOW = fractal((1100, 1250), (150, 0))
GRID = (noisy(HIGH, 0.002) + 58000).assign_attrs(units="nT")
CHUNKS = {"northing": 300, "easting": 400}
OPERATIONS = {
    "adaptive": lambda g: pfi.downward_continuation(g, 150),
    "fixed": lambda g: pfi.downward_continuation(g, 150, alpha=1e-3),
    "mirror": lambda g: pfi.downward_continuation(g, 150, alpha=1e-2, padding="mirror"),
    "up": lambda g: pfi.upward_continuation(g, 1500),
    "gradient": lambda g: pfi.total_gradient_amplitude(g, alpha="adaptive"),
    "pole": lambda g: pfi.reduction_to_pole(g, 55, 10),
    "highpass": lambda g: pfi.highpass(g, 3000),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "blanks"),
    [*((name, False) for name in OPERATIONS), ("adaptive", True), ("up", True)],
)
@pytest.mark.filterwarnings("ignore:The grid's edge cuts")
def test_chunked_equals_in_memory_with_no_seam(name, blanks):
    grid = (ragged(GRID) if blanks else GRID)[::-1]
    lazy, whole = OPERATIONS[name](grid.chunk(CHUNKS)), OPERATIONS[name](grid)
    assert lazy.chunks == grid.chunk(CHUNKS).chunks
    found = lazy.values
    assert_array_equal(np.isnan(found), whole.isnull())
    assert error(found, whole) < 0.01
    inner = (found - whole.values)[300:-300, 300:-300]  # The tiles meet in here.
    for axis in (0, 1):
        steps = np.sqrt(np.nanmean(np.diff(inner, axis=axis) ** 2, axis=1 - axis))
        assert steps.max() < 3e-3 * float(whole.std())


@pytest.mark.parametrize("chunks", [400, 550])
def test_the_seams_of_clean_data_are_not_reported_as_anomalies(chunks, recwarn):
    lower = pfi.downward_continuation(noisy(HIGH, 1e-5).chunk(chunks), 150)
    assert error(lower.values, LOW) < 0.01
    assert not recwarn.list


def test_float32_undeclared_blanks_and_filling():
    grid = GRID.astype("f4").copy()
    grid[500:520, 600:640] = -99999
    with pytest.warns(pfi.PotfieldWarning, match="800 nodes"):
        filled = pfi.fill_gaps(grid.chunk(CHUNKS))
    assert (filled.dtype, bool(filled.chunks)) == ("f4", True)
    values = filled.compute()
    assert_array_equal(values[:500], grid[:500])
    assert abs(values - GRID).max() < 0.2 * GRID.std()


def test_a_small_chunked_grid_gives_the_same_in_chunks():
    grid = GRID[:100, :120]
    lazy = pfi.downward_continuation(grid.chunk(40), 150)
    assert lazy.chunks == grid.chunk(40).chunks
    assert_array_equal(lazy, pfi.downward_continuation(grid, 150))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "tif", "zarr"])
def test_files_stream_both_ways(run, suffix, monkeypatch):
    grid = with_crs(GRID.astype("f4").where(GRID.easting > 4.501e5), 32754)
    for _ in range(2):  # The second replaces the first.
        pfi.write_grid(grid.chunk(CHUNKS), f"in.{suffix}")
    lazy = pfi.read_grid(f"in.{suffix}", chunks=500)
    assert lazy.chunks
    xr.testing.assert_equal(lazy, pfi.read_grid(f"in.{suffix}"))
    assert_array_equal(lazy, grid)
    assert ("32754" in lazy.spatial_ref.crs_wkt, lazy.units) == (True, "nT")
    pfi.write_grid(GRID, f"full.{suffix}")
    monkeypatch.setattr(cluster, "memory_bytes", lambda: 2**24)
    assert cluster.read(f"full.{suffix}", None, False).chunks
    assert run(f"down full.{suffix} 150 -o out.{suffix}")[::2] == (0, "")
    assert error(pfi.read_grid(f"out.{suffix}") - 58000, LOW) < 0.02


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(run):
    pfi.write_grid(GRID, "in.nc")
    with dask.config.set(scheduler="synchronous"):
        expected = pfi.downward_continuation(
            pfi.read_grid("in.nc", chunks=512), 150
        ).compute()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as local,
        Client(local) as client,
    ):
        running = pfi.downward_continuation(
            pfi.read_grid("in.nc", chunks=512), 150
        ).persist()
        futures = futures_of(running)
        first = next(as_completed(futures))
        unfinished = sum(not future.done() for future in futures)
        (holder, *_), *_ = client.who_has([first]).values()
        victim = next(w for w in local.workers.values() if w.worker_address == holder)
        local.sync(victim.close)
        assert unfinished
        assert_allclose(running.compute(), expected, atol=1e-6)
        assert len(client.nthreads()) == 1
        assert (
            run(f"up in.nc 100 -o up.tif --scheduler {local.scheduler_address}")[0] == 0
        )
    assert error(pfi.read_grid("up.tif"), pfi.upward_continuation(GRID, 100)) < 0.01
