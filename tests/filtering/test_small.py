"""Grids of few nodes, with sources under them and around them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import error

import potfield_inv as pfi


def scan(shape, seed):
    """Point masses three to six cells under the target, which is two cells down."""
    rng = np.random.default_rng(seed)
    north, east = np.indices(shape)[..., None]
    y, x = (rng.uniform(-8, n + 8, 200) for n in shape)
    depth, mass = rng.uniform(3, 6, 200), rng.normal(size=200)
    high, low = (
        (mass * z / ((east - x) ** 2 + (north - y) ** 2 + z**2) ** 1.5).sum(-1)
        for z in (depth + 2, depth)
    )
    return high + rng.normal(0, 0.005 * high.std(), shape), low


@pytest.mark.parametrize(
    "shape", [(8, 12), (13, 10), (16, 16), (10, 80), (31, 32), (32, 33)]
)
def test_the_error_is_under_half_that_of_not_continuing(shape):
    observed, truth = scan(shape, seed=shape[0])
    result = pfi.solve_downward(observed, 2, spacing=1)
    assert error(result.grid, truth) < error(observed, truth) / 2
    assert np.mean(abs(result.grid - truth) < 2 * result.uncertainty) > 0.85
    assert result.noise_level == pytest.approx(0.005 * observed.std(), rel=0.4)


@pytest.mark.parametrize(("level", "slope"), [(0, 0), (58000.1, 0), (58000.1, 0.3)])
def test_a_plane_stays_as_it_is(level, slope):
    plane = level + slope * np.indices((12, 14))[1]
    assert_allclose(pfi.downward_continuation(plane, 2, spacing=1), plane, atol=1e-6)


def test_units_and_blanks_change_little():
    observed, truth = scan((18, 18), seed=1)
    observed[:3, :4] = np.nan
    lower = pfi.downward_continuation(observed, 2, spacing=1)
    assert error(lower, truth) < error(observed, truth) / 2
    in_tesla = pfi.downward_continuation(1e-9 * observed, 2e-4, spacing=1e-4)
    assert error(1e9 * in_tesla, lower) < 0.001
