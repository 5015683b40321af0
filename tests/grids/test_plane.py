import numpy as np
from numpy.testing import assert_allclose
from synthetic import as_grid, ragged

from potfield_inv.grids.plane import Plane, least_squares_plane


def test_the_plane_through_blanks_is_that_of_a_dense_solve():
    y, x = np.indices((30, 40))
    noise = np.random.default_rng(0).normal(size=y.shape)
    values = ragged(as_grid(5.0 + 2 * y - 3 * x + noise)).values
    seen = np.isfinite(values)
    design = np.column_stack([np.ones(seen.sum()), y[seen], x[seen]])
    expected = np.linalg.lstsq(design, values[seen], rcond=None)[0]
    plane = least_squares_plane(values)
    assert_allclose([plane.level, plane.per_row, plane.per_column], expected)


def test_a_plane_follows_a_window_and_a_stride():
    plane = Plane(5, 2, -3)
    whole = plane.add(np.zeros((12, 15)))
    part = plane.starting_at(2, 3).in_steps_of(4).add(np.zeros((3, 3)))
    assert_allclose(part, whole[2::4, 3::4])
