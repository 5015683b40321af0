"""Single precision in the adaptive filters of a large grid."""

import numpy as np
import pytest
from synthetic import fractal, noisy

import potfield_inv as pfi
from potfield_inv.filtering.transform import GridTransform

(FIELD,) = fractal((640, 660), (100,))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "level", "noise"),
    [
        (1, 0, 1e-6),
        (1, 50_000, 1e-3),
        (1e-12, 0, 1e-3),
        (1e-30, 0, 1e-3),
        (1e12, 0, 1e-3),
    ],
)
def test_rounding_is_far_below_the_noise(monkeypatch, scale, level, noise):
    grid = scale * (noisy(FIELD / FIELD.std(), noise) + level)
    rounded = pfi.downward_continuation(grid, 100)
    monkeypatch.setattr(GridTransform, "rounded", GridTransform.kept)
    exact = pfi.downward_continuation(grid, 100)
    assert rounded.dtype == np.float64
    # The continuation multiplies the noise itself tenfold or more.
    assert np.sqrt(np.mean((rounded.values - exact.values) ** 2)) < scale * noise
