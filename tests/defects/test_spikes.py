import numpy as np
import pytest
from damage import NOISE, SHAPE, mended_kinds, spikes, survey
from numpy.testing import assert_array_equal
from scipy import interpolate
from synthetic import CELL, ORIGIN, fractal, from_lines, nodes, ragged

import potfield_inv as pfi

CLEAN = survey()[0]
PLACES = [(20, 30), (55, 70), (58, 78), (90, 100), (40, 110)]
HEIGHTS = [500, -15, 80, -2000, 30]


def left_after_repair(clean, damage):
    return float(abs(pfi.repair_grid(clean + damage) - clean).max())


@pytest.mark.parametrize("width", [0, 0.6, 0.8])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_each_spike_is_placed_sized_and_taken_out(width, outline):
    clean = outline(CLEAN)
    found = pfi.find_defects(clean + spikes(SHAPE, PLACES, HEIGHTS, width))
    assert mended_kinds(found) == ["spike"]
    by_place = {
        (
            (d.northing[0] - ORIGIN[1]) / CELL[0],
            (d.easting[0] - ORIGIN[0]) / CELL[1],
        ): d.size
        for d in found
    }
    assert by_place == pytest.approx(
        dict(zip(PLACES, HEIGHTS, strict=True)), rel=0.02, abs=2
    )
    assert abs(found.grid - clean).max() < 6 * NOISE


def test_one_as_wide_as_a_body_is_known_by_its_lack_of_tails():
    assert left_after_repair(CLEAN, spikes(SHAPE, [(50, 60)], 500, 1.2)) < 6 * NOISE


def test_only_a_spike_s_own_node_changes():
    damage = spikes(SHAPE, PLACES, HEIGHTS)
    assert_array_equal(pfi.find_defects(CLEAN + damage).removed != 0, damage != 0)


@pytest.mark.parametrize("place", [(0, 0), (0, 50), (1, 50), (60, 139), (109, 138)])
def test_at_edges_and_corners(place):
    assert left_after_repair(CLEAN, spikes(SHAPE, [place], 100)) < 10 * NOISE


@pytest.mark.parametrize("width", [0, 0.8])
@pytest.mark.parametrize("apart", [(1, 1), (2, 3), (0, 5)])
def test_two_that_touch(apart, width):
    places = [(50, 60), np.add((50, 60), apart)]
    assert (
        left_after_repair(CLEAN, spikes(SHAPE, places, [300, -120], width)) < 10 * NOISE
    )


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (1, 4)])
def test_a_block_of_bad_nodes(shape):
    damage = np.zeros(SHAPE)
    damage[50:, 60:][: shape[0], : shape[1]] = 200
    assert left_after_repair(CLEAN, damage) < 10 * NOISE


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_one_that_dwarfs_the_field(dtype):
    damaged = (CLEAN + spikes(SHAPE, [(50, 60)], 3e9)).astype(dtype)
    mended = pfi.repair_grid(damaged)
    assert mended.dtype == dtype
    assert abs(mended - CLEAN).max() < 6 * NOISE


@pytest.mark.parametrize("width", [0, 0.8])
def test_on_a_grid_that_was_made_from_lines(width):
    rows = np.arange(SHAPE[0])
    gridded = CLEAN.copy(data=interpolate.CubicSpline(rows[::4], CLEAN[::4])(rows))
    assert left_after_repair(gridded, spikes(SHAPE, PLACES[:2], [300, -200], width)) < 3


@pytest.mark.parametrize("rows_apart", [4, 6])
def test_noise_on_the_lines_of_a_grid_is_not_spikes(rows_apart):
    gridded = from_lines(survey(seed=4)[0][:-1], rows_apart)
    assert mended_kinds(pfi.find_defects(gridded)) == []
    damage = spikes(gridded.shape, [(24, 30), (60, 70)], [30, -100])
    assert left_after_repair(gridded, damage) < 3 * NOISE


def test_bad_nodes_that_lie_near_one_another_are_mended_singly():
    damage = spikes(SHAPE, [(50, 60), (52, 63), (47, 62)], [300, -120, 60])
    assert_array_equal(pfi.find_defects(CLEAN + damage).removed != 0, damage != 0)


def test_one_that_stripes_hide_is_found_once_they_are_out():
    rows = np.random.default_rng(0).normal(0, 5, (SHAPE[0], 1))
    mended = pfi.repair_grid(CLEAN + spikes(SHAPE, [(50, 60)], 15) + rows)
    assert abs(mended - CLEAN)[50, 60] < 5


@pytest.fixture(scope="module")
def kinked():
    """Very shallow sources of uneven strength, joined by straight lines between flights."""
    field = fractal(SHAPE, (0,), depth=40, seed=1)[0]
    strength = fractal(SHAPE, (0,), depth=120, slope=1, seed=10)[0]
    field = field * np.exp(strength / strength.std())
    rows = np.arange(SHAPE[0])
    joined = interpolate.make_interp_spline(rows[::4], field[::4], k=1)(rows)
    return field.copy(data=100 * joined / float(field.std()))


def test_a_gridder_s_kinks_are_not_spikes(kinked):
    assert not pfi.find_defects(kinked)


def test_single_bad_nodes_are_found_among_those_kinks(kinked):
    places = [(21, 30), (55, 70), (90, 100), (42, 110)]
    damage = spikes(SHAPE, places, [40, -80, 160, -300])
    assert_array_equal(pfi.find_defects(kinked + damage).removed != 0, damage != 0)


def test_where_many_bodies_are_as_narrow_as_spikes_they_are_left():
    rng, (east, north) = np.random.default_rng(0), nodes(SHAPE)
    places = rng.uniform(0, (east.max(), north.max()), (40, 2))
    heights, depths = rng.lognormal(3, 1, 40), rng.uniform(25, 70, 40)
    bodies = sum(
        height / (1 + ((east - x) ** 2 + (north - y) ** 2) / depth**2) ** 1.5
        for (x, y), height, depth in zip(places, heights, depths, strict=True)
    )
    assert mended_kinds(pfi.find_defects(CLEAN + bodies)) == []


def test_a_chunked_grid_is_mended_lazily_and_says_what_it_passed_over():
    shape = 700, 640
    clean = survey(shape)[0]
    places = [(10, 20), (255, 256), (256, 400), (600, 511)]
    damaged = (clean + spikes(shape, places, 200, 0.8)).chunk(256)
    found = pfi.find_defects(damaged)
    assert len(found) == len(places)
    assert found.grid.chunks == damaged.chunks
    assert abs(found.grid - clean).max() < 6 * NOISE
    assert found.not_looked_for == ("seam", "lag", "levelling", "clipping")
    result = pfi.solve_downward(damaged, 200)
    assert "4 spikes" in repr(result)
    assert "as the grid is chunked" in repr(result)
    assert result.grid.not_looked_for == "seam, lag, levelling, clipping"
