"""The adaptive filter draws nothing of its own where its weights change."""

import numpy as np
import pytest
from scipy import ndimage
from synthetic import as_grid, fractal, nodes

import potfield_inv as pfi


def finest(values):
    """The second derivative's detail of two or three cells."""
    detail = ndimage.laplace(np.asarray(values))
    for _ in range(4):
        detail -= ndimage.gaussian_filter(detail, 1)
    return abs(detail[8:-8, 8:-8]).max()


@pytest.mark.parametrize("seed", range(2))
def test_no_hairlines_round_a_patch_of_strong_sources(seed):
    """The filter passes nothing as short as three cells, so only the blend can make that."""
    shape, cell = (180, 200), (50.0, 50.0)
    east, north = nodes(shape, cell)
    rng = np.random.default_rng(seed)
    field = fractal(shape, [0], depth=1200, cell=cell, seed=seed)[0].values
    field *= 30 / field.std()
    for x, y in rng.normal(4500, 700, (25, 2)):
        squared = (east - x) ** 2 + (north - y) ** 2 + 800**2
        field += 20 * rng.normal() * 800**3 * (3 * 800**2 - squared) / squared**2.5
    lower = pfi.downward_continuation(
        as_grid(field + rng.normal(size=shape), cell), 400
    )
    second_derivative = ndimage.laplace(lower.values)[8:-8, 8:-8]
    assert finest(lower) < 0.002 * abs(second_derivative).max()
