import numpy as np
import pytest
from models import PoissonModel
from numpy.testing import assert_allclose
from synthetic import CELL, magnetic, noisy, ragged

from potfield_inv.extension.kriging import Kriging, Prior
from potfield_inv.extension.prediction import predict
from potfield_inv.extension.retry import with_more_noise
from potfield_inv.fitting.fit import fit_grid
from potfield_inv.grids.checked import check


def test_the_prior_is_poissons_kernel():
    model = PoissonModel()
    prior = Prior.of(model, (256, 300))
    lags = np.indices((20, 20)).reshape(2, -1).T
    expected = model.covariance(lags[:1], lags).reshape(20, 20)
    assert_allclose(prior.covariance[:20, :20] * prior.unit**2, expected, atol=1e-3)


def test_kriging_matches_the_dense_solve():
    grid = ragged(noisy(magnetic()[20:44, 30:58]))
    values, seen = grid.values - float(grid.mean()), grid.notnull().values
    variance = float(grid.var())
    prior = Prior.of(PoissonModel(300, variance, 1e-4 * variance), (48, 56))
    field, converged = Kriging(seen, prior).predict(values, tolerance=1e-4)
    y, x = np.indices(prior.shape).reshape(2, -1, 1)
    rows, columns = np.nonzero(seen)
    towards = prior.covariance[y - rows, x - columns]
    among = prior.covariance[rows[:, None] - rows, columns[:, None] - columns]
    expected = towards @ np.linalg.solve(among, values[seen])
    assert converged
    assert_allclose(field.ravel(), expected, atol=1e-3 * np.nanstd(values))


@pytest.mark.parametrize("turned", [False, True])
def test_margins_predicted_edge_by_edge_match_kriging_the_whole(turned):
    """With an anomaly on a corner, where the two margins depend on each other."""
    observed = noisy(magnetic(200)[28:, 38:], 0.001)
    grid = check(observed.values.T, CELL[::-1]) if turned else check(observed)
    fit = fit_grid(grid)
    shape = (192, 126) if turned else (126, 192)
    by_edges = predict(grid.values, False, fit.plane, fit.model, shape).periodic.array()
    residual = (-fit.plane).add(grid.values)
    kriging = Kriging(np.isfinite(residual), Prior.of(fit.model, shape))
    whole, _ = kriging.predict(residual)
    corner = np.ix_(*[np.arange(-2, 10)] * 2)
    assert_allclose(by_edges[corner], whole[corner], atol=0.02 * np.ptp(residual))


@pytest.mark.parametrize(
    ("needed", "tried"), [(1, [2]), (5, [2, 20]), (999, [2, 20, 200])]
)
def test_noise_is_raised_no_further_than_needed(needed, tried):
    attempts = []

    def attempt(noise):
        attempts.append(noise)
        return noise

    found = with_more_noise(attempt, lambda noise: noise >= needed, 2, (10, 100))
    assert (found, attempts) == (tried[-1], tried)
