import harmonica as hm
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from synthetic import as_grid, error, fractal, gravity, magnetic, nodes, noisy, ragged

import potfield_inv as pfi


def test_two_standard_errors_cover_most_nodes():
    pairs = [
        (magnetic(250), magnetic(0)),
        (gravity(250)[25:, 35:], gravity(0)[25:, 35:]),
    ]
    pairs += [
        fractal((100, 120), (200, 0), slope=1 + seed / 2, seed=seed)
        for seed in range(4)
    ]
    covered = []
    for number, (high, low) in enumerate(pairs):
        for outline, share in ((lambda grid: grid, 0.002), (ragged, 0.02)):
            result = pfi.solve_downward(
                outline(noisy(high, share)), 250 if number < 2 else 200
            )
            scaled = abs(result.grid - low) / result.uncertainty
            covered.append(float((scaled < 2).sum() / scaled.count()))
    assert min(covered) > 0.8
    assert 0.9 < np.mean(covered) < 0.985


@pytest.mark.parametrize("alpha", ["adaptive", 1e-3])
def test_uncertainty_grows_at_edges_and_repeats(alpha):
    observed = ragged(noisy(magnetic(250), 0.005))
    result = pfi.solve_downward(observed, 250, alpha=alpha)
    assert "uncertainty" not in vars(result)
    sigma = result.uncertainty
    inward = ndimage.distance_transform_edt(observed.notnull())
    assert sigma.where(inward == 1).mean() > 1.3 * sigma.where(inward > 10).mean()
    assert_array_equal(sigma.isnull(), observed.isnull())
    assert_array_equal(
        sigma, pfi.solve_downward(observed, 250, alpha=alpha).uncertainty
    )
    assert sigma.units == "nT"


def test_uncertainty_grows_over_strong_anomalies():
    sigma = pfi.solve_downward(noisy(magnetic(250), 0.05), 250).uncertainty
    assert sigma[32, 42] > 1.25 * sigma[36, 100]


def test_a_stated_noise_is_used():
    observed = noisy(magnetic(250), 0.02)
    fitted = pfi.solve_downward(observed, 250)
    stated = pfi.solve_downward(observed, 250, noise=10 * fitted.noise_level)
    assert stated.noise_level == 10 * fitted.noise_level
    assert stated.resolution > 1.2 * fitted.resolution
    assert stated.uncertainty.mean() > 1.5 * fitted.uncertainty.mean()
    with pytest.raises(ValueError, match="noise must not be negative"):
        pfi.solve_downward(observed, 250, noise=-1)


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
    sweep = pfi.depth_sweep(noisy(as_grid(field), share), np.linspace(0.2, 2, 10) * top)
    assert (0.5 if share < 0.01 else 0.2) * top <= sweep.deepest <= 1.2001 * top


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
