import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from synthetic import fractal, gravity, magnetic, noisy, ragged

import potfield_inv as pfi


@pytest.mark.slow
def test_two_standard_errors_cover_most_nodes():
    pairs = [
        (magnetic(250), magnetic(0)),
        (gravity(250)[25:, 35:], gravity(0)[25:, 35:]),
    ]
    pairs += [
        fractal((100, 120), (200, 0), slope=1 + seed / 2, seed=seed)
        for seed in range(4)
    ]
    covered = []
    for number, (high, low) in enumerate(pairs):
        for outline, share in ((lambda grid: grid, 0.002), (ragged, 0.02)):
            result = pfi.solve_downward(
                outline(noisy(high, share)), 250 if number < 2 else 200
            )
            scaled = abs(result.grid - low) / result.uncertainty
            covered.append(float((scaled < 2).sum() / scaled.count()))
    assert min(covered) > 0.8
    assert 0.9 < np.mean(covered) < 0.985


@pytest.mark.parametrize("alpha", ["adaptive", 1e-3])
def test_uncertainty_grows_at_edges_and_repeats(alpha):
    observed = ragged(noisy(magnetic(250), 0.005))
    result = pfi.solve_downward(observed, 250, alpha=alpha)
    assert "uncertainty" not in vars(result)
    sigma = result.uncertainty
    inward = ndimage.distance_transform_edt(observed.notnull())
    assert sigma.where(inward == 1).mean() > 1.3 * sigma.where(inward > 10).mean()
    assert_array_equal(sigma.isnull(), observed.isnull())
    assert_array_equal(
        sigma, pfi.solve_downward(observed, 250, alpha=alpha).uncertainty
    )
    assert sigma.units == "nT"


def test_uncertainty_grows_over_strong_anomalies():
    sigma = pfi.solve_downward(noisy(magnetic(250), 0.05), 250).uncertainty
    assert sigma[32, 42] > 1.25 * sigma[36, 100]


def test_a_stated_noise_is_used():
    observed = noisy(magnetic(250), 0.02)
    fitted = pfi.solve_downward(observed, 250)
    stated = pfi.solve_downward(observed, 250, noise=10 * fitted.noise_level)
    assert stated.noise_level == 10 * fitted.noise_level
    assert stated.resolution > 1.2 * fitted.resolution
    assert stated.uncertainty.mean() > 1.5 * fitted.uncertainty.mean()
    with pytest.raises(ValueError, match="noise must not be negative"):
        pfi.solve_downward(observed, 250, noise=-1)


def test_where_amplified_noise_is_the_error_the_bars_are_its_size():
    result = pfi.solve_downward(noisy(gravity(150), 0.02), 150, alpha=1e-3)
    inside = np.s_[15:-15, 15:-15]
    actual = float((result.grid - gravity(0))[inside].std())
    assert float(result.uncertainty[inside].median()) == pytest.approx(actual, rel=0.15)
