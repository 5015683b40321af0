"""Slowly varying maps, against SciPy's interpolation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from potfield_inv.grids.local_mean import SmoothMap


@pytest.mark.parametrize("stride", [2, 3, 7])
@pytest.mark.parametrize("rows", [slice(None), slice(0, 1), slice(37, 101)])
def test_a_map_is_linear_between_the_middles_of_its_blocks(stride, rows):
    shape = 101, 75
    coarse = np.random.default_rng(stride).normal(size=[n // stride for n in shape])
    places = (np.indices(shape) - (stride - 1) / 2) / stride
    expected = ndimage.map_coordinates(coarse, places, order=1, mode="nearest")
    found = SmoothMap(coarse, shape, stride).rows(rows)
    assert_allclose(found, expected[rows], atol=1e-12)
