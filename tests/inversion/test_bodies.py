"""The bodies of models that are sums of Gaussian blobs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from potfield_inv.inversion.bodies import bodies_in
from potfield_inv.inversion.mesh import Mesh

MESH = Mesh(
    (0, 0), (10, 10), np.arange(-400, 1, 10), np.zeros((60, 60)), np.full((60, 60), 40)
)
UP, NORTH, EAST = np.meshgrid(MESH.upward, MESH.northing, MESH.easting, indexing="ij")


def blob(east, upward, width):
    squared = (EAST - east) ** 2 + (NORTH - 300) ** 2 + (UP - upward) ** 2
    return np.exp(-squared / (2 * width**2))


@pytest.mark.parametrize("strength", [2, 3, 5])
def test_a_large_body_is_not_lost_beside_a_small_strong_one(strength):
    large = blob(300, -140, 60)
    small, big = bodies_in(MESH, (large + strength * blob(250, -65, 14))[None])
    assert_allclose(small.centre, (250, 300, -65), atol=10)
    assert_allclose(big.centre, (300, 300, -140), atol=15)
    assert big.total == pytest.approx(large.sum() * 10**3, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_body_is_one_body(seed):
    roughness = np.random.default_rng(seed).uniform(0.9, 1.1, UP.shape)
    (body,) = bodies_in(MESH, (roughness * blob(300, -200, 50))[None])
    assert_allclose(body.centre, (300, 300, -200), atol=5)
