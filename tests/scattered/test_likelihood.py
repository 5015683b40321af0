import numpy as np
from numpy.testing import assert_allclose

from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.likelihood import scattered_factor
from potfield_inv.scattered.readings import Readings


def test_with_every_forerunner_the_factor_is_the_inverse_cholesky_factor():
    east, north, height, weight = np.random.default_rng(0).uniform(0.5, 1.5, (4, 30))
    readings = Readings(900 * east, 900 * north, 50 * height, np.zeros(30), weight)
    layers = Layers(datum=25, depth=200, slope=2.5, deepest=900, noise=0.01)
    squared = 900**2 * ((east[:, None] - east) ** 2 + (north[:, None] - north) ** 2)
    covariance = layers.covariance(squared, 50 * (height[:, None] + height))
    covariance += np.diag(layers.noise / weight)
    factor = scattered_factor(readings, readings.forerunners(29), layers)
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    assert_allclose(factor.whiten(np.eye(30)), expected, atol=1e-9)
