import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from synthetic import error

from potfield_inv.spectral import SpectralOperator, VaryingConvolution


def test_varying_convolution_spreads_each_point_by_its_own_kernel():
    rng = np.random.default_rng(0)
    kernels = rng.normal(size=(2, 3, 3, 4))
    blur = VaryingConvolution(kernels, (11, 13), centres=([2, 8], [0, 5, 12]))
    matrix = blur @ np.eye(11 * 13)
    assert_allclose(blur.H @ np.eye(11 * 13), matrix.T, atol=1e-12)
    spread = matrix[:, 5 * 13 + 5].reshape(11, 13)
    assert_allclose(spread[4:7, 3:7], kernels[:, 1].mean(0), atol=1e-12)
    assert abs(spread).sum() == pytest.approx(abs(kernels[:, 1].mean(0)).sum())


@pytest.mark.slow
def test_varying_deconvolution_halves_the_error_of_the_best_single_kernel():
    rng = np.random.default_rng(0)
    z, x = np.indices((200, 120))
    layers = ndimage.gaussian_filter1d(rng.normal(size=400), 1.5, order=2)
    truth = np.interp(z + 0.2 * x + 6 * np.sin(x / 17) + 20, np.arange(400), layers)
    dz, dx = np.indices((31, 15)) - np.array([15, 7])[:, None, None]

    def spread(depth):
        """A wavelet that widens, turns in phase and fades with depth."""
        share = depth / 199
        width = 1.2 + 1.3 * share
        wave = np.cos(dz / width + share) * np.exp(
            -((dz / width) ** 2 + (dx / width) ** 2) / 2
        )
        return wave / abs(wave).sum() * (1 - 0.5 * share)

    section = sum(
        ndimage.convolve(truth * (z == d), spread(d), mode="constant")
        for d in range(200)
    )
    section += rng.normal(0, 0.01 * section.std(), section.shape)
    kernels = np.array([[spread(d)] for d in np.linspace(0, 199, 9)])
    single = min(
        error(blur.solve(section, alpha), truth)
        for blur in (
            SpectralOperator.from_kernel(k, truth.shape) for k in kernels[:, 0]
        )
        for alpha in np.logspace(-5, 0, 11)
    )
    ours = error(VaryingConvolution(kernels, truth.shape).solve(section), truth)
    assert ours < 0.5 * single
