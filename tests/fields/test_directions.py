"""The main field from a date, and filters that follow it across a grid."""

import datetime

import harmonica as hm
import numpy as np
import ppigrf
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import CELL, as_grid, error, magnetic, nodes, noisy, ragged, rotated

import potfield_inv as pfi
from potfield_inv.grids.crs import with_crs

DAY = datetime.datetime(1991, 9, 15)


def around(crs, place, step=2e4, shape=(60, 70)):
    middle = pyproj.Proj(crs)(*place)[::-1]
    y, x = (
        m + step * (np.arange(n) - n // 2) for m, n in zip(middle, shape, strict=True)
    )
    return with_crs(xr.DataArray(np.zeros(shape), {"y": y, "x": x}), crs)


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        (32754, (143, -22)),
        (2263, (-73.5, 40.8)),
        (3031, (150, -74)),  # Beyond the magnetic pole, where the compass points south.
        (2053, (31, -26)),
    ],
)
def test_the_main_field_at_each_node(crs, place):
    grid = around(crs, place).assign_coords(upward=3000.0)[::-1].T
    found = pfi.main_field(grid, "1991-09").isel(x=13, y=41)
    projection = pyproj.Proj(crs)
    where = projection(float(found.x), float(found.y), inverse=True)
    east, north, up = np.ravel(ppigrf.igrf(*where, 3, DAY))
    intensity, inclination, _ = hm.magnetic_vec_to_angles(east, north, up)
    declination = np.degrees(np.arctan2(east, north))
    assert float(found.intensity) == pytest.approx(intensity, abs=1)
    assert (found.inclination, found.declination) == pytest.approx(
        (inclination, declination), abs=0.01
    )
    # A step along the compass needle, as it is drawn on the map.
    ahead = projection(*pyproj.Geod(ellps="WGS84").fwd(*where, declination, 100)[:2])
    step = np.subtract(ahead, (found.x, found.y)) * (-1 if crs == 2053 else 1)
    assert float(found.grid_declination) == pytest.approx(
        np.degrees(np.arctan2(*step)), abs=0.01
    )


def test_a_published_value_in_degrees_and_in_chunks():
    """At 0°, 0° the field of 2020 is about 31,900 nT, and dips 30° up, 4.7° west."""
    grid = xr.DataArray(np.zeros((3, 3)), {"lat": [-1, 0, 1], "lon": [-1, 0, 1]}).chunk(
        2
    )
    found = grid.potfield.main_field(2020.0)
    assert found.intensity.chunks == grid.chunks
    middle = [float(part[1, 1]) for part in found.values()]
    assert_allclose(middle, [-30.1, -4.7, -4.7, 31900], rtol=0.02)


@pytest.mark.parametrize(
    ("date", "day"),
    [
        ("1991", "1991-07-02"),
        (1991, "1991-07-02"),
        ("1991-09", "1991-09-15"),
        ("1991/09/03", "1991-09-03"),
        ("19910903", "1991-09-03"),
        ("1991.75", "1991-10-01"),
        (datetime.date(1991, 9, 3), "1991-09-03"),
        (np.datetime64("1991-09-03"), "1991-09-03"),
    ],
)
def test_dates(date, day):
    assert (
        pfi.main_field(around(32754, (143, -22), shape=(2, 2)), date).intensity.date
        == day
    )


@pytest.mark.parametrize(
    ("grid", "options", "cause"),
    [
        (magnetic(), {"date": "1991"}, "no CRS"),
        (with_crs(magnetic(), 32754), {"date": "1899-12"}, "outside IGRF-14"),
        (with_crs(magnetic(), 32754), {"date": 2031.0}, "outside IGRF-14"),
        (with_crs(magnetic(), 32754), {"date": "03/09/1991"}, "not a date"),
        (with_crs(magnetic(), 32754), {"date": "1991-13"}, "not a date"),
        (magnetic(), {}, "either"),
        (magnetic(), {"inclination": 60, "date": "1991"}, "either"),
        (
            magnetic(),
            {"inclination": 0 * magnetic()[:40] + 60, "declination": 0},
            "not cover",
        ),
        (
            magnetic(),
            {"inclination": 0 * magnetic() + 95, "declination": 0},
            "-90 to 90",
        ),
        (magnetic(), {"inclination": np.ones((3, 3)), "declination": 0}, "shape"),
    ],
)
def test_refusals(grid, options, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.reduction_to_pole(grid, **options)


@pytest.mark.parametrize(
    "function", [pfi.reduction_to_pole, pfi.reduction_to_equator, pfi.pseudo_gravity]
)
def test_a_date_stands_for_the_two_angles(function):
    place = with_crs(magnetic(), 32754).assign_coords(easting=magnetic().easting - 2e5)
    field = pfi.main_field(place, "1991-09").mean()
    assert abs(field.declination - field.grid_declination) > 0.9
    angles = float(field.inclination), float(field.grid_declination)
    grid = place.copy(data=noisy(magnetic(direction=angles), 0.002).values)
    found = function(grid, date="1991-09")
    assert error(found, function(grid, *angles)) < 1e-3
    assert (found.date, "directions" in found.attrs) == ("1991-09-15", False)


def regional(middle, shape=(200, 160)):
    """Dipoles under a field that turns by 15° northward and 10° eastward; and at the pole."""
    east, north = nodes(shape)

    def angles(east, north):
        return middle + 15 * (north / 12000 - 0.5), 10 * east / 7200

    rng = np.random.default_rng(0)
    places = (
        rng.uniform(600, 6600, 40),
        rng.uniform(600, 11400, 40),
        rng.uniform(-350, -200, 40),
    )

    def anomaly(at_sources, at_nodes):
        moments = hm.magnetic_angles_to_vec(np.full(40, 1e7), *at_sources)
        field = hm.dipole_magnetic((east, north, 0 * east), places, moments, "b")
        return as_grid(hm.total_field_anomaly(field, *at_nodes), units="nT")

    observed = noisy(anomaly(angles(*places[:2]), angles(east, north)), 0.002)
    return (
        observed,
        [as_grid(a) for a in angles(east, north)],
        anomaly((90, 0), (90, 0)),
    )


@pytest.mark.parametrize("middle", [60, -45, 25])
def test_a_varying_direction_is_followed(middle):
    observed, angles, truth = regional(middle)
    varying = pfi.reduction_to_pole(observed, *angles)
    assert (
        error(varying, truth)
        < error(pfi.reduction_to_pole(observed, middle, 5), truth) / 3
    )
    assert varying.directions > 1


def test_however_the_grid_and_its_angles_are_given():
    observed, (dip, azimuth), _ = regional(50)
    expected = pfi.reduction_to_pole(observed, dip, azimuth)
    bare = pfi.reduction_to_pole(
        observed.values, dip.values, azimuth.values, spacing=CELL
    )
    assert error(bare, expected) < 0.005
    holed = pfi.reduction_to_pole(
        ragged(observed)[::-1].T, ragged(dip), azimuth[::-1, ::2] + 360
    )
    assert error(holed.T[::-1][40:-40, 30:-30], expected[40:-40, 30:-30]) < 0.1
    turned = pfi.reduction_to_pole(
        rotated(observed), rotated(dip), rotated(azimuth) - 30
    )
    assert error(turned, expected) < 0.005


@pytest.mark.slow
def test_in_chunks():
    observed = regional(50)[0]
    big = observed.pad(northing=250, easting=250).assign_coords(
        as_grid(np.zeros((700, 660))).coords
    )
    dip = as_grid(np.broadcast_to(np.linspace(45, 55, 700)[:, None], (700, 660)))
    lazy = pfi.reduction_to_pole(big.chunk(350), dip, 5)
    assert lazy.chunks
    assert error(lazy.compute(), pfi.reduction_to_pole(big, dip, 5)) < 0.03
