"""Buried blocks are found where they are, from every kind of survey."""

import blocks
import harmonica as hm
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from blocks import AXIS, CENTRE, DENSITY, FIELD, SUSCEPTIBILITY, VOLUME, flown
from numpy.testing import assert_allclose

import potfield_inv as pfi
from potfield_inv.base.progress import listening
from potfield_inv.grids.crs import crs_of
from potfield_inv.inversion import meshing

LEVEL = {"height": 50, "ground": 0}
NODES = np.meshgrid(AXIS, AXIS)
#: A drill hole that is aimed at the centre must hit the block, which is 200 m thick.
NEAR = 50


def centre_of(result, rank=1):
    return result.bodies.loc[rank, ["easting", "northing", "upward"]].to_numpy(float)


@pytest.fixture(scope="module")
def grid():
    return flown(blocks.gravity)[0].assign_attrs(units="mGal")


@pytest.fixture(scope="module")
def found(grid):
    return pfi.invert_density(grid, **LEVEL)


def test_a_dense_block(found):
    body = found.bodies.loc[1]
    assert_allclose(centre_of(found), CENTRE, atol=NEAR)
    assert body.excess_mass == pytest.approx(DENSITY * VOLUME, rel=0.2)
    assert body.top_below_ground == pytest.approx(140, abs=NEAR)
    assert VOLUME / 2 < body.volume < 2 * VOLUME
    assert found.noise_level == pytest.approx(flown(blocks.gravity)[1], rel=0.15)
    assert found.compactness > 0.5
    assert (
        -blocks.BLOCK[4] < found.depth_of_investigation < -found.model.upward_low.min()
    )


def test_a_deeper_mesh_does_not_make_the_data_see_far_deeper(grid, found):
    """By the dense resolution matrix, the two depths are 410 m and 550 m."""
    deep = pfi.invert_density(grid, **LEVEL, depth=2000, compactness=0)
    assert found.depth_of_investigation == pytest.approx(410, rel=0.2)
    assert deep.depth_of_investigation == pytest.approx(550, rel=0.2)


def test_what_is_predicted_is_the_models_field_and_a_plane(grid, found):
    prisms, is_rock = blocks.prisms_of(found.model)
    for height, field in (50.0, found.predicted), (10.0, found.field_at(10)):
        left = field.values - blocks.gravity(
            (*NODES, height), prisms, found.model.values[is_rock]
        )
        assert abs(np.diff(left, 2, 0)).max() + abs(np.diff(left, 2, 1)).max() < 1e-4
    xr.testing.assert_allclose(found.predicted + found.residual, grid)
    truth = blocks.gravity((*NODES, 0.0))
    assert (found.field_at(0) - truth).std() < 0.03 * truth.std()
    assert found.field_at(0).upward == 0
    with pytest.raises(ValueError, match="inside the rocks"):
        found.field_at(-100)


@pytest.mark.slow
def test_halving_the_cells_gives_the_same_bodies(grid, found):
    fine = pfi.invert_density(grid, cell=25, **LEVEL)
    assert fine.model.size > 4 * found.model.size
    assert_allclose(centre_of(fine), centre_of(found), atol=NEAR / 2)
    first, second = (each.bodies.loc[1] for each in (fine, found))
    assert first.excess_mass == pytest.approx(second.excess_mass, rel=0.1)
    assert first.volume == pytest.approx(second.volume, rel=0.3)


def test_a_light_and_a_dense_body_are_ranked():
    two = [(150, 350, 200, 400, -260, -100), (650, 950, 650, 950, -400, -150)]
    result = pfi.invert_density(
        flown(blocks.gravity, prisms=two, densities=[500, -300])[0], **LEVEL
    )
    assert_allclose(
        [centre_of(result, n) for n in (1, 2)],
        [(800, 800, -275), (250, 300, -180)],
        atol=NEAR,
    )
    assert_allclose(result.bodies.excess_mass[:2], [-6.75e9, 3.2e9], rtol=0.3)


def test_a_delivered_magnetic_grid_over_hills():
    ground = blocks.on_nodes(blocks.hills(*NODES))
    tmi = flown(blocks.magnetic, ground + 50)[0] + 50_000 + 0.05 * NODES[0]
    tmi = tmi.where(np.hypot(NODES[0] - 600, NODES[1] - 600) < 640)[::-1].T
    tmi[5:8, 9:11] = np.nan
    result = pfi.invert_magnetic(tmi, ground=ground, clearance=50, **FIELD)
    assert_allclose(centre_of(result), CENTRE, atol=NEAR)
    assert result.bodies.moment[1] == pytest.approx(
        SUSCEPTIBILITY * VOLUME * 50_000 / (400 * np.pi), rel=0.3
    )
    model = result.model
    assert model.min() >= 0
    assert (model.isnull() == (model.upward > model.ground)).all()
    assert (result.residual.isnull() == tmi.isnull()).all()
    assert "do not call for it" in repr(result)
    assert f"inclination {FIELD['inclination']:.1f}°" in repr(result)
    assert {name: model.attrs[name] for name in FIELD} == pytest.approx(FIELD)


@pytest.mark.slow
def test_remanence_is_noticed_and_then_found():
    values = np.reshape(hm.magnetic_angles_to_vec(SUSCEPTIBILITY, -30, 100), (3, 1))
    tmi = flown(blocks.magnetic, values=values)[0]
    with pytest.warns(pfi.PotfieldWarning, match="call for remanence"):
        assert pfi.invert_magnetic(tmi, **LEVEL, **FIELD).vector is None
    result = pfi.invert_magnetic(tmi, vector=True, bounds=(0, 0.04), **LEVEL, **FIELD)
    assert_allclose(centre_of(result), CENTRE, atol=NEAR)
    assert_allclose(
        result.bodies.loc[1, ["inclination", "declination"]], (-30, 100), atol=15
    )
    assert_allclose(
        np.sqrt((result.vector.to_array() ** 2).sum("variable")),
        result.model,
        atol=1e-7,
    )
    assert result.model.max() <= 0.04 * (1 + 1e-6)


@pytest.fixture(scope="module")
def stations():
    rng = np.random.default_rng(1)
    east, north = rng.uniform(0, 1150, (2, 300))
    upward, error = blocks.hills(east, north), np.where(np.arange(300) % 10, 0.003, 0.1)
    reading = blocks.gravity((east, north, upward)) + rng.normal(0, error)
    columns = {
        "easting": east,
        "northing": north,
        "upward": upward,
        "reading": reading,
        "error": error,
    }
    return pd.DataFrame(columns, 1000 + np.arange(300))


@pytest.mark.slow
@pytest.mark.parametrize(
    "ground", [{"clearance": 0}, {"ground": blocks.on_nodes(blocks.hills(*NODES) + 8)}]
)
def test_stations_on_hills_or_a_little_under_the_dem(stations, ground):
    result = pfi.invert_density(stations, cell=40, **ground)
    assert_allclose(centre_of(result), CENTRE, atol=NEAR)
    assert result.residual.index.equals(stations.index)
    assert 0.6 < (result.residual / stations.error).std() < 1.4
    higher = result.field_at(200)
    truth = blocks.gravity((*np.meshgrid(higher.easting, higher.northing), 200.0))
    assert (higher - truth).std() < 0.1 * truth.std()


def test_bounds_hold_and_the_data_are_still_fitted(grid):
    result = pfi.invert_density(grid, bounds=(0, 200), **LEVEL)
    assert (result.model.min(), result.model.max()) == (0, 200)
    assert result.residual.std() < 1.3 * flown(blocks.gravity)[1]


def test_a_reference_that_explains_the_data_is_kept(grid):
    axes = {
        "upward": np.arange(-330, -140, 20.0),
        "northing": np.arange(520, 730, 20.0),
        "easting": np.arange(440, 670, 20.0),
    }
    known = xr.DataArray(np.full((10, 11, 12), float(DENSITY)), axes)
    result = pfi.invert_density(grid, reference=known, cell=(20, 50, 50), **LEVEL)
    inside = result.model.sel(
        upward=slice(-330, -150), northing=slice(540, 710), easting=slice(440, 660)
    )
    assert_allclose(inside, DENSITY, rtol=0.15)


def test_what_is_given_is_used_and_said(grid):
    stages = set()
    with listening(lambda stage, _: stages.add(stage)):
        result = pfi.invert_density(
            grid, cell=(40, 100, 50), depth=400, noise=0.01, compactness=1, **LEVEL
        )
    model = result.model
    assert [float(model[axis].diff(axis).max()) for axis in model.dims] == [40, 100, 50]
    assert (model.upward_low.min(), result.noise_level, result.compactness) == (
        -400,
        0.01,
        1,
    )
    assert repr(result).count("as given") == 2
    assert "Fitting the bodies" in stages


def test_other_units_and_a_turned_grid_give_the_same_rocks(grid, found):
    feet = {
        axis: (axis, grid[axis].values / 0.3048, {"units": "ft"}) for axis in grid.dims
    }
    result = pfi.invert_density(
        (10 * grid).assign_coords(feet).assign_attrs(units="gu"), **LEVEL
    )
    assert_allclose(centre_of(result) * (0.3048, 0.3048, 1), centre_of(found), atol=5)
    assert result.noise_level == pytest.approx(10 * found.noise_level, rel=0.02)
    assert result.bodies.excess_mass[1] == pytest.approx(
        found.bodies.excess_mass[1], rel=0.02
    )

    place = (NODES[0] + 1j * NODES[1] - 550 - 620j) * np.exp(0.5j) + 550 + 620j
    coords = {"easting": (("y", "x"), place.real), "northing": (("y", "x"), place.imag)}
    turned = xr.DataArray(grid.values, coords, ("y", "x"))
    assert_allclose(centre_of(pfi.invert_density(turned, **LEVEL)), CENTRE, atol=NEAR)


def test_a_grid_in_degrees_takes_its_main_field_from_a_date():
    steps = {"latitude": -22 + AXIS / 110_700, "longitude": 141 + AXIS / 103_260}
    tmi = xr.DataArray(flown(blocks.magnetic)[0].values, steps)
    field = pfi.main_field(tmi, "1990").mean()
    given = {name: float(field[name]) for name in FIELD}
    with pytest.warns(pfi.PotfieldWarning, match="remanence|unexplained"):
        dated, stated = (
            pfi.invert_magnetic(tmi, compactness=0, **LEVEL, **own)
            for own in ({"date": "1990"}, given)
        )
    assert crs_of(dated.model).to_epsg() == 32754
    assert abs(dated.model - stated.model).max() < 0.03 * stated.model.max()


def test_a_spike_makes_no_rock(grid):
    result = pfi.invert_density(
        grid + 5 * ((grid.easting == 200) & (grid.northing == 900)), **LEVEL
    )
    assert "1 spike" in repr(result)
    assert_allclose(centre_of(result), CENTRE, atol=NEAR)


def test_a_single_profile_reaches_its_body():
    where = AXIS, 620 + 0 * AXIS, 0 * AXIS
    profile = pd.DataFrame(
        np.transpose([*where, blocks.gravity(where)]),
        columns=["easting", "northing", "upward", "reading"],
    )
    result = pfi.invert_density(profile, ground=0)
    assert result.bodies.easting[1] == pytest.approx(CENTRE[0], abs=NEAR)
    assert result.model.upward_low.min() < blocks.BLOCK[5]


def test_noise_alone_makes_no_body():
    noise = blocks.on_nodes(np.random.default_rng(0).normal(size=NODES[0].shape))
    with pytest.warns(pfi.PotfieldWarning, match="unexplained"):
        result = pfi.invert_density(noise, **LEVEL)
    assert result.bodies.empty
    assert len(result.plot().axes) > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Say where the ground is"),
        ({"ground": 0}, "heights of the readings are not known"),
        ({"ground": 0, "height": 9, "clearance": 9}, "only two"),
        ({"clearance": -5}, "must not be negative"),
        ({"ground": 900, "height": 50}, "850 m under the ground"),
        ({"ground": blocks.on_nodes(0 * NODES[0])[:9], "height": 50}, "does not reach"),
        (LEVEL | {"bounds": (5, 1)}, "lower bound"),
        (LEVEL | {"bounds": 5}, r"\(low, high\)"),
        (LEVEL | {"cell": (1, 2)}, "three lengths"),
        (LEVEL | {"cell": 0}, "above zero"),
        (LEVEL | {"cell": 900}, "only 4 cells"),
        (LEVEL | {"depth": 1e6}, "too little for a depth"),
        (LEVEL | {"compactness": 3}, "from 0 to 2"),
        (LEVEL | {"reference": np.ones((2, 2, 2))}, "coordinates upward"),
    ],
)
def test_a_mistake_is_named(grid, options, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.invert_density(grid, **options)


def test_the_wrong_kind_of_data_is_refused(grid):
    with pytest.raises(ValueError, match="needs a magnetic field"):
        pfi.invert_magnetic(grid, **LEVEL, **FIELD)
    with pytest.raises(ValueError, match="or the survey's date"):
        pfi.invert_magnetic(grid.drop_attrs(), inclination=50, **LEVEL)
    with pytest.raises(ValueError, match="no CRS"):
        pfi.invert_magnetic(grid.drop_attrs(), date="1991", **LEVEL)
    with pytest.raises(ValueError, match="lie on a plane"):
        pfi.invert_density(0 * grid + NODES[0], **LEVEL)


def test_a_mesh_that_is_too_large_is_refused_with_a_cell_that_fits(grid, monkeypatch):
    monkeypatch.setattr(meshing, "memory_bytes", lambda: 8e6)
    with pytest.raises(ValueError, match="would fit") as refusal:
        pfi.invert_density(grid, cell=0.01, **LEVEL)
    cell = float(str(refusal.value).split("A cell of ")[1].split()[0])
    assert 10 < cell < 100
    assert pfi.invert_density(grid, cell=cell, compactness=0, **LEVEL).bodies.easting[
        1
    ] == pytest.approx(550, abs=NEAR)


def test_a_map_whose_file_lost_its_terrain_is_not_silently_levelled():
    grid = flown(blocks.gravity)[0].drop_vars("upward", errors="ignore")
    grid.attrs["comment"] = "The map lies on the terrain, at heights from 10 to 90 m."
    with pytest.warns(pfi.PotfieldWarning, match="ground is taken as level"):
        result = pfi.invert_density(grid, clearance=50, compactness=0)
    assert "level, at 0 m" in repr(result)


def test_rock_that_would_demagnetise_itself_is_named():
    tmi = 200 * flown(blocks.magnetic)[0]
    with pytest.warns(pfi.PotfieldWarning, match="demagnetises itself"):
        result = pfi.invert_magnetic(tmi, clearance=50, compactness=0, **FIELD)
    assert result.model.max() > 1
