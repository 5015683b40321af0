import numpy as np
import pytest
from models import PoissonModel
from numpy.testing import assert_allclose
from scipy import ndimage
from synthetic import CELL, fractal, magnetic, noisy, ragged

from potfield_inv.estimation.retry import with_more_noise
from potfield_inv.extension.kriging import Kriging, Prior
from potfield_inv.extension.outline import predict_outline
from potfield_inv.extension.prediction import predict
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import fit_grid
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import check
from potfield_inv.grids.wavenumbers import Wavenumbers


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


@pytest.mark.parametrize("hole", [False, True])
def test_a_band_along_the_outline_serves_as_well_as_kriging_the_whole(hole):
    """By what matters: the error, near the outline, of a continuation."""
    observed, truth = fractal((240, 270), [150, 0], seed=hole)
    observed = noisy(observed, 0.001)
    observed[100:130, 50:200] = np.nan
    grid = check(ragged(observed) if hole else observed)
    fit = fit_grid(grid)
    residual, shape = (-fit.plane).add(grid.values), (512, 576)
    seen = np.isfinite(residual)
    rim = seen & ~ndimage.binary_erosion(seen, iterations=4)
    gain = Wiener(Split(fit.model, 150)).response(Wavenumbers.of(shape, CELL))

    def rim_error(field):
        lower = np.fft.irfft2(np.fft.rfft2(field) * gain)[:240, :270]
        return np.std((fit.plane.add(lower) - truth.values)[rim])

    by_band, converged = predict_outline(residual, fit.model, shape)
    whole, _ = Kriging(seen, Prior.of(fit.model, shape)).predict(residual, 0.01)
    assert converged
    assert_allclose(by_band[:240, :270][seen], residual[seen])
    assert rim_error(by_band) < 1.25 * rim_error(whole)


def test_gaps_all_over_a_large_grid_are_filled_to_within_the_noise():
    (truth,) = fractal((240, 270), [150])
    gaps = np.random.default_rng(0).random(truth.shape) < 0.02
    grid = check(noisy(truth, 0.001).where(~gaps))
    fit = fit_grid(grid)
    field, converged = predict_outline(
        (-fit.plane).add(grid.values), fit.model, (288, 320)
    )
    missed = (fit.plane.add(field[:240, :270]) - truth.values)[gaps]
    assert converged
    assert missed.std() < 0.001 * truth.std()  # Under the noise.
