import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from surveys import small_bodies
from synthetic import (
    CELL,
    ORIGIN,
    SHAPE,
    as_grid,
    error,
    fractal,
    gravity,
    magnetic,
    nodes,
    noisy,
    ragged,
)

import potfield_inv as pfi
from potfield_inv.grids.crs import with_crs


def terrain(east, north):
    """With a relief of eight cells."""
    return 210 + 210 * np.sin(east / 700) * np.cos(north / 900)


DRAPE = terrain(*nodes())
HEIGHT = as_grid(DRAPE, units="m")


@pytest.mark.slow
@pytest.mark.parametrize("field", [gravity, magnetic])
@pytest.mark.parametrize("level", [0, 210, 420])
def test_drape_to_level(field, level):
    observed = ragged(noisy(field(DRAPE), 0.005))
    found = pfi.continue_to_surface(observed, HEIGHT, level)
    as_level = pfi.continue_to_surface(observed, 210, level)
    assert error(found, field(level)) < 0.25 * error(as_level, field(level))
    assert error(found, field(level)) < 0.04
    assert_array_equal(found.isnull(), observed.isnull())
    assert found.upward == level


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"), [(420, DRAPE), (DRAPE, 420 - DRAPE), (DRAPE, DRAPE - 100)]
)
def test_to_a_drape(start, end):
    observed = noisy(magnetic(start), 0.002)[::-1].T
    surfaces = (as_grid(s, units="m") if np.ndim(s) else s for s in (start, end))
    found = pfi.continue_to_surface(observed, *surfaces).T[::-1]
    assert error(found, magnetic(end)) < 0.04
    assert_allclose(found.upward.transpose(*found.dims), end)


def test_heights_in_feet_on_another_lattice_and_crs():
    observed = with_crs(noisy(magnetic(DRAPE)), 32754)
    lon, lat = np.linspace(140.5, 140.6, 400), np.linspace(-22.54, -22.62, 300)
    east, north = pyproj.Proj(32754)(*np.meshgrid(lon, lat))
    feet = terrain(east - ORIGIN[0], north - ORIGIN[1]) / 0.3048
    model = xr.DataArray(
        feet, {"lat": lat, "lon": lon}, ("lat", "lon"), attrs={"units": "ft"}
    )
    found = pfi.continue_to_surface(observed, model, model)
    assert_allclose(found.upward, DRAPE, atol=0.2)
    assert error(found, magnetic(DRAPE)) < 0.005


def test_bare_arrays_and_missing_heights():
    holed = np.where(np.arange(130) < 5, np.nan, DRAPE)
    with pytest.warns(pfi.PotfieldWarning, match="missing at 450 nodes"):
        found = pfi.continue_to_surface(
            noisy(gravity(DRAPE)).values, holed, 300, spacing=CELL
        )
    assert_array_equal(np.isnan(found), np.isnan(holed))
    assert error(found, gravity(300)) < 0.02
    with pytest.raises(ValueError, match="does not cover"):
        pfi.continue_to_surface(
            gravity(), HEIGHT.assign_coords(easting=HEIGHT.easting + 1e5), 0
        )


def test_level_continuation_of_a_drape_points_here():
    with pytest.warns(pfi.PotfieldWarning, match="continue_to_surface"):
        lower = pfi.downward_continuation(
            noisy(gravity(DRAPE)).assign_coords(upward=HEIGHT), 50
        )
    assert_allclose(lower.upward, DRAPE - 50)


def test_a_target_in_the_sources_gives_a_warning():
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        pfi.continue_to_surface(noisy(magnetic(DRAPE)), HEIGHT, -1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"), [(DRAPE, 0), (DRAPE, 420), (100, 0), (0, 100)]
)
def test_error_bars_cover_the_truth(start, end):
    observed = ragged(noisy(magnetic(start), 0.005))
    result = pfi.solve_surface(observed, HEIGHT if np.ndim(start) else start, end)
    wrong, bars = abs(result.grid - magnetic(end)), result.uncertainty
    assert_array_equal(bars.isnull(), observed.isnull())
    assert (wrong < 2 * bars).sum() / bars.count() > 0.9
    assert bars.median() < 10 * wrong.median()
    assert (bars.upward, bars.units) == (end, "nT")


@pytest.mark.slow
@pytest.mark.parametrize("rise", [100, 500])
def test_error_bars_going_up_allow_for_busy_ground_outside(rise):
    observed, truth = fractal(SHAPE, [0, rise], seed=1)
    result = pfi.solve_surface(noisy(observed, 0.005), 0, rise)
    assert (abs(result.grid - truth) < 2 * result.uncertainty).mean() > 0.9


def test_the_command_writes_error_bars(run):
    pfi.write_grid(
        noisy(magnetic(DRAPE)).assign_coords(height=HEIGHT)[:50, :50], "a.nc"
    )
    assert run("drape a.nc height 100 -o b.nc --uncertainty c.nc")[0] == 0
    wrong = abs(pfi.read_grid("b.nc") - magnetic(100)[:50, :50].values)
    assert (wrong < 2 * pfi.read_grid("c.nc")).mean() > 0.9


def test_small_bodies_survive_a_drape():
    drape = 100 + DRAPE / 4
    observed = noisy(10 * magnetic(drape) + small_bodies(*nodes(), drape), 2e-4)
    found = pfi.continue_to_surface(observed, as_grid(drape, units="m"), 40)
    inside = np.s_[8:-8, 8:-8]
    left = (found - 10 * magnetic(40))[inside]
    assert error(left, small_bodies(*nodes(), 40)[inside]) < 0.35
