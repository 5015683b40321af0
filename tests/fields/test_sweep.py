import harmonica as hm
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import as_grid, error, magnetic, nodes, noisy, ragged

import potfield_inv as pfi


@pytest.mark.slow
@pytest.mark.parametrize("magnetised", [False, True])
@pytest.mark.parametrize("top", [300, 700])
@pytest.mark.parametrize("share", [0.001, 0.02])
def test_the_sweep_stops_near_the_shallowest_top(magnetised, top, share):
    east, north = nodes((128, 160))
    prisms = [
        [1800, 3000, 2000, 3600, -top - 900, -top],
        [4200, 5600, 4300, 5800, -2500, -1.8 * top],
    ]
    where, ones = (east, north, 0 * east), np.ones(2)
    if magnetised:
        field = hm.prism_magnetic(where, prisms, (0 * ones, 0 * ones, ones), "b_u")
    else:
        field = hm.prism_gravity(where, prisms, 400 * ones, "g_z")
    sweep = pfi.depth_sweep(
        noisy(as_grid(field), share), np.linspace(0.1, 1.9, 10) * top
    )
    assert (0.5 if share < 0.01 else 0.2) * top <= sweep.deepest < top


def test_the_stack_matches_single_continuations_and_is_saved(tmp_path):
    observed = ragged(noisy(magnetic(200)))[::-1].assign_coords(upward=200.0)
    sweep = pfi.depth_sweep(observed, [200, 50, 100])
    assert sweep.grid.dims == ("distance", "northing", "easting")
    assert_array_equal(sweep.grid.upward, [150, 100, 0])
    level = sweep.grid.sel(distance=200)
    assert error(level, pfi.downward_continuation(observed, 200)) < 0.01
    actual = float(np.sqrt(((level - magnetic(0)) ** 2).mean()))
    assert 0.5 < float(sweep.expected_error[-1]) / actual < 2.5
    assert (sweep.expected_error.diff("distance") > 0).all()
    assert (sweep.deepest, sweep.reason[:3]) == (200, "All")
    figure = sweep.plot()
    assert len({ax.images[0].get_clim() for ax in figure.axes if ax.images}) == 1
    pfi.write_grid(sweep.grid, tmp_path / "s.nc")
    saved = xr.load_dataset(tmp_path / "s.nc")
    assert_allclose(saved.anomaly[:, ::-1], sweep.grid)
    assert_allclose(saved.resolution, sweep.resolution)
