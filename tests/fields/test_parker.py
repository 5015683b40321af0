import numpy as np
from numpy.testing import assert_allclose

from potfield_inv.fields.parker import relief_spectrum
from potfield_inv.grids.wavenumbers import Wavenumbers


def test_the_series_sums_to_the_gravity_of_columns():
    """A column that reaches down from a depth z has the spectrum exp(−k·z) / k."""
    depth = np.random.default_rng(0).uniform(20, 300, (6, 8))
    k = Wavenumbers.of(depth.shape, (100, 100))
    north, east = 100 * np.indices(depth.shape).reshape(2, -1, 1, 1)
    columns = np.exp(
        -k.radial * depth.reshape(-1, 1, 1) - 1j * (k.y * north + k.x * east)
    )
    waves = k.radial > 0
    found = relief_spectrum(depth, k.radial, 1e-9)
    assert_allclose(found[waves], columns.sum(0)[waves] / k.radial[waves], atol=1e-5)
