import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import CELL, as_grid, fractal, noisy, ragged

import potfield_inv as pfi


@pytest.mark.parametrize("shape", [(150, 170), (700, 900)])
def test_white_noise_has_its_variance_at_every_wavelength(shape):
    noise = np.random.default_rng(0).normal(0, 3, shape)
    found = pfi.radial_spectrum(as_grid(noise))
    assert found.noise_level == pytest.approx(3, rel=0.03)
    firm = found.power[found["count"] > 100]
    assert firm.size > 20
    assert_allclose(firm, 9 * CELL[0] * CELL[1], rtol=0.4)


@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
@pytest.mark.parametrize("shape", [(200, 240), (700, 900)])
def test_slope_and_depth_are_recovered_across_ten_decades(outline, shape):
    (field,) = fractal(shape, [100], depth=200, slope=2.5)
    found = pfi.radial_spectrum(outline(noisy(field, 1e-4)))
    assert found.depth == pytest.approx(300, rel=0.1)
    assert found.slope == pytest.approx(2.5, abs=0.6)
    assert found.noise_level == pytest.approx(1e-4 * float(field.std()), rel=0.1)


def test_the_error_of_a_depth_is_its_scatter_between_surveys():
    grids = (
        fractal((96, 96), (0,), depth=200, slope=2, seed=seed)[0] for seed in range(16)
    )
    found = [
        pfi.source_depths(noisy(g, 1e-4), segments=np.int64(1), slope=2) for g in grids
    ]
    scatter = np.std([each.source_depth.item() for each in found])
    assert 0.5 < np.mean([each.depth_error.item() for each in found]) / scatter < 2.5
