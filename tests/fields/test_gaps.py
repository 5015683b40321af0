import numpy as np
from numpy.testing import assert_array_equal
from synthetic import error, magnetic, noisy

import potfield_inv as pfi


def test_gaps_are_filled_and_data_kept():
    truth = magnetic()
    observed = noisy(truth, 0.002)
    observed[30:40, 38:50] = np.nan
    observed[:, 80:83] = np.nan
    filled = pfi.fill_gaps(observed)
    assert_array_equal(filled.where(observed.notnull()), observed)
    assert error(filled.where(observed.isnull()), truth) < 0.02


def test_a_full_grid_is_filled_into_a_copy():
    grid = magnetic()
    assert not np.shares_memory(pfi.fill_gaps(grid).values, grid.values)
