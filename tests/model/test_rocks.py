"""The spectrum and the covariance of the rocks describe the same field."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.layers import Layers
from potfield_inv.model.rocks import Rocks
from potfield_inv.model.strength import SmoothMap
from potfield_inv.model.strike import Strike

LAYERS = Layers(50, np.array([80.0, 200.0]), np.array([3.0, 5.0]))


@pytest.mark.parametrize("heights", [(50, 50), (20, 130)])
@pytest.mark.parametrize("strike", [Strike(), Strike(0.6, 0.3), Strike(2, 0.05)])
def test_the_covariance_is_the_fourier_transform_of_the_power(strike, heights):
    rocks = Rocks(LAYERS, strike)
    radial = np.linspace(0, 0.2, 600)
    k = Wavenumbers.rings(radial, 400)
    continued = rocks.power(k) * np.exp(-k.radial * (sum(heights) - 2 * LAYERS.datum))
    offsets = np.array([0, 60, 90j, 150 + 100j, -200 + 330j])
    waves = np.cos(np.multiply.outer(offsets, k.x - 1j * k.y).real)
    expected = np.trapezoid((waves * continued).mean(-1) * radial, radial) / (2 * np.pi)
    found = rocks.covariance((offsets, heights[0]), (np.zeros(5, complex), heights[1]))
    assert_allclose(found, expected, atol=1e-4 * expected[0])


def test_an_endless_dyke_is_the_same_all_along_its_strike():
    rocks = Rocks(LAYERS, Strike(0.6, 1e-9))
    along = np.array([0, 500, 5000]) * np.exp(0.6j)
    assert_allclose(rocks.covariance((along, 50), (0 * along, 50)), 8, rtol=1e-5)


@given(seed=st.integers(0, 10**6), angle=st.floats(0, 4), aspect=st.floats(0.01, 1))
def test_any_points_have_a_positive_definite_covariance(seed, angle, aspect):
    rng = np.random.default_rng(seed)
    strength = SmoothMap(rng.lognormal(size=(5, 5)), 0, 200)
    east, north, height = rng.uniform(0, [[800], [800], [150]], (3, 60))
    place = east + 1j * north
    rocks = Rocks(LAYERS, Strike(angle, aspect), strength)
    matrix = rocks.covariance((place[:, None], height[:, None]), (place, height))
    assert_allclose(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix).min() > -1e-10 * matrix.max()
