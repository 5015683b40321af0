import numpy as np
import pytest
from numpy.testing import assert_allclose

from potfield_inv.estimation.covariance import DenseFactor
from potfield_inv.estimation.fixed_effects import LinearFit


@pytest.fixture(params=range(3))
def problem(request):
    rng = np.random.default_rng(request.param)
    root = rng.normal(size=(20, 30))
    return rng.normal(size=(20, 3)), rng.normal(size=20), root @ root.T


def test_the_fit_solves_the_normal_equations(problem):
    design, data, covariance = problem
    factor = DenseFactor(covariance)
    fit = LinearFit.of(factor.whiten(design), factor.whiten(data))
    weighted = np.linalg.solve(covariance, design).T
    assert_allclose(fit.covariance, np.linalg.inv(weighted @ design))
    assert_allclose(fit.sizes, np.linalg.solve(weighted @ design, weighted @ data))


def test_the_factor_inverts_its_matrix(problem):
    _, data, covariance = problem
    factor = DenseFactor(covariance)
    assert_allclose(factor.solve(data), np.linalg.solve(covariance, data))
    assert_allclose(2 * factor.log_volume, np.linalg.slogdet(covariance)[1])


def test_a_blind_factor_leaves_what_the_fit_leaves(problem):
    design, data, covariance = problem
    factor = DenseFactor(covariance)
    fit = LinearFit.of(factor.whiten(design), factor.whiten(data))
    assert_allclose(factor.blind_to(design) @ data, fit.left)
