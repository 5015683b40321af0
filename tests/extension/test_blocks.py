"""The band's short covariance and its convolutions, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import PoissonModel
from numpy.testing import assert_allclose

from potfield_inv.extension.band import _power_of
from potfield_inv.extension.blocks import BlockConvolution
from potfield_inv.extension.kriging import FourierConvolution, Prior
from potfield_inv.filtering.long_waves import Background, CoarseCopy
from potfield_inv.grids.plane import Plane


@given(
    period=st.sampled_from([(40, 48), (36, 44), (16, 64)]),
    reach=st.integers(1, 20),
    seed=st.integers(0, 99),
)
def test_both_convolutions_are_the_periodic_sum(period, reach, seed):
    rng = np.random.default_rng(seed)
    seen = rng.random((period[0] - 3, period[1] - 9)) < 0.9
    used = seen & (rng.random(seen.shape) < 0.05)
    kernel = rng.normal(size=(2 * reach + 1,) * 2)
    kernel += kernel[::-1, ::-1]
    weights, lags = rng.normal(size=used.sum()), np.arange(-reach, reach + 1)
    expected = np.zeros(period)
    for (y, x), weight in zip(np.argwhere(used), weights, strict=True):
        near = np.ix_((y + lags) % period[0], (x + lags) % period[1])
        np.add.at(expected, near, weight * kernel)
    is_blank = ~np.pad(seen, ((0, 3), (0, 9)))
    for convolution in (
        BlockConvolution(np.nonzero(used), seen, period, kernel),
        FourierConvolution(used, period, _power_of(kernel, period)),
    ):
        at_data = convolution.at_data(np.float64, weights)
        assert_allclose(at_data, expected[np.nonzero(used)], atol=1e-9)
        convolution.add(weights, field := np.zeros(period))
        assert_allclose(field[is_blank], expected[is_blank], atol=1e-9)


def test_a_shortened_covariance_is_valid_and_keeps_its_noise():
    prior = Prior.of(PoissonModel(), (96, 96))
    kernel = prior.shortened(24)
    assert kernel.shape == (49, 49)
    assert _power_of(kernel, (200, 200)).min() > 0.999
    assert kernel[24, 24] == pytest.approx(prior.covariance[0, 0], rel=0.1)


@pytest.mark.parametrize("factor", [1, 4, 16])
def test_a_background_is_interpolated_at_any_window(factor):
    def wave(y, x):
        return np.sin(2 * np.pi * (3 * y / 40 + 5 * x / 48) / factor)

    centres = factor * np.indices((40, 48)) + (factor - 1) / 2
    background = Background(Plane(), CoarseCopy(wave(*centres), factor))
    y, x = np.indices((70, 130))
    assert_allclose(
        background.window((-7, 33), y.shape), wave(y - 7, x + 33), atol=1e-5
    )
