import numpy as np
import pytest
from damage import DISTANCE, SHAPE, survey
from numpy.testing import assert_array_equal
from scipy import ndimage
from synthetic import ragged

import potfield_inv as pfi

CLEAN = survey()[0]
FRAME = np.pad(np.zeros(np.subtract(SHAPE, 2), bool), 1, constant_values=True)


@pytest.mark.parametrize(
    ("level", "filling"), [(55000, 0), (0, 0), (0, -500), (0, 12.5)]
)
@pytest.mark.parametrize("outside", [ragged(CLEAN).isnull().values, FRAME])
def test_a_constant_border_becomes_blank(level, filling, outside):
    (found,) = defects = pfi.find_defects((CLEAN + level).where(~outside, filling))
    assert (found.kind, found.size, found.nodes) == ("border", filling, outside.sum())
    assert_array_equal(defects.grid, (CLEAN + level).where(~outside))


def test_a_continuation_is_that_of_the_blanked_grid():
    blanked = ragged(CLEAN + 55000)
    lower = pfi.downward_continuation(blanked.fillna(0), DISTANCE)
    assert_array_equal(lower, pfi.downward_continuation(blanked, DISTANCE))
    assert lower.mended == "a border of 0 (now blank)"


def test_a_lone_reading_of_the_same_value_stays():
    grid = ragged(CLEAN - CLEAN[50, 80].item())
    assert_array_equal(pfi.repair_grid(grid.fillna(0)), grid)


def test_a_hole_inside():
    grid = CLEAN + 55000
    grid[40:50, 60:80] = np.nan
    assert_array_equal(pfi.repair_grid(grid.fillna(0)), grid)


@pytest.mark.parametrize("steps", [30, 300])
def test_the_true_zeros_of_a_rounded_field_stay(steps):
    grid = ragged(((CLEAN - CLEAN.mean()) / CLEAN.std() * steps).round())
    mended = pfi.repair_grid(grid.fillna(0))
    assert mended.isnull().values[grid.isnull()].all()
    inside = ndimage.binary_erosion(grid.notnull(), iterations=4)
    assert (grid.values[inside] == 0).any()
    assert_array_equal(mended.values[inside], grid.values[inside])


def test_a_field_that_is_flat_over_much_of_the_map_is_left():
    assert not pfi.find_defects(CLEAN.clip(max=120))


def test_the_blocks_of_a_resampled_grid_are_no_border():
    blocks = ndimage.zoom(CLEAN.values[::4, ::4], 3.7, order=0)
    assert np.isfinite(pfi.repair_grid(blocks, spacing=50)).all()


def test_on_a_chunked_grid():
    grid = ragged(survey((700, 640))[0] + 55000)
    mended = pfi.repair_grid(grid.fillna(0).chunk(256))
    assert mended.chunks
    assert_array_equal(mended, grid)


def test_flat_ground_is_no_border():
    """An anomaly in whole units, which dies away to exactly zero."""
    y, x = np.ogrid[-60:60, -70:70]
    values = np.rint(300 * np.exp(-(x * x + y * y) / 400))
    assert_array_equal(pfi.repair_grid(values, spacing=50), values)
