"""Geology that looks like a defect is left as it is."""

import harmonica as hm
import numpy as np
import pytest
from damage import SHAPE, across_and_along, survey
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from synthetic import CELL, fractal, gravity, magnetic, nodes, noisy, ragged

import potfield_inv as pfi

pytestmark = pytest.mark.slow

CLEAN = survey()[0]


def assert_untouched(grid, **options):
    assert_array_equal(pfi.repair_grid(grid, **options), grid)


@pytest.mark.parametrize("field", [gravity, magnetic])
@pytest.mark.parametrize("share", [0, 1e-4, 0.05])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_a_clean_grid_has_no_defects(field, share, outline):
    grid = outline(noisy(field(), share))
    found = pfi.find_defects(grid)
    assert not found
    assert "none found" in repr(found)
    assert_array_equal(found.grid, grid)


@given(
    seed=st.integers(0, 10**6),
    depth=st.floats(0, 600),
    slope=st.floats(0, 4),
    share=st.sampled_from([0, 1e-3, 0.1]),
    shape=st.tuples(st.integers(4, 120), st.integers(4, 120)),
)
def test_any_random_field(seed, depth, slope, share, shape):
    assert_untouched(
        noisy(fractal(shape, [0], depth, slope, seed=seed)[0], share, seed)
    )


@given(
    seed=st.integers(0, 10**6),
    azimuth=st.sampled_from([0, 90, 40]),
    count=st.integers(1, 8),
    shallowest=st.floats(90, 400),
    log_height=st.floats(0.5, 3),
)
def test_dykes_and_contacts(seed, azimuth, count, shallowest, log_height):
    rng, across = np.random.default_rng(seed), across_and_along(SHAPE, azimuth)[0]
    places = rng.uniform(across.min(), across.max(), count)
    # The field of a thin dyke, or its logarithm for a contact, in a random phase.
    offsets = (across[..., None] - places) / (
        shallowest * rng.uniform(1, 1.5, count)
    ) + 1j
    shapes = np.where(rng.random(count) < 0.7, 1 / offsets, np.log(offsets))
    phases = np.exp(2j * np.pi * rng.random(count))
    assert_untouched(CLEAN + 10**log_height * (shapes @ phases).real)


@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 20),
    cells=st.floats(1.5, 4),
    log_height=st.floats(0.5, 3.5),
    inclination=st.floats(-90, 90),
)
def test_small_shallow_bodies(seed, count, cells, log_height, inclination):
    rng, (east, north) = np.random.default_rng(seed), nodes(SHAPE)
    places = rng.uniform(0, (east.max(), north.max()), (count, 2)).T
    along = hm.magnetic_angles_to_vec(1, inclination, 10)
    sources = (*places, np.full(count, -cells * max(CELL)))
    moments = np.outer(along, rng.lognormal(0, 0.5, count))
    field = np.tensordot(
        along, hm.dipole_magnetic((east, north, 0 * east), sources, moments, "b"), 1
    )
    assert_untouched(CLEAN + 10**log_height * field / abs(field).max())


@pytest.mark.parametrize(
    "values",
    [
        np.zeros((60, 60)),
        np.add.outer(np.arange(60.0), 2 * np.arange(70)),
        np.rint(CLEAN.values / 10),
        np.where(np.random.default_rng(0).random(SHAPE) < 0.6, np.nan, CLEAN),
        np.where(np.arange(SHAPE[0])[:, None] % 4, np.nan, CLEAN),
        1e-12 * CLEAN.values,
        1e12 * CLEAN.values.astype("f4"),
    ],
    ids=["zero", "plane", "rounded", "sparse", "lines only", "tiny", "huge"],
)
def test_odd_grids(values):
    assert_untouched(values, spacing=CELL)
