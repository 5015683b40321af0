import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from potfield_inv.estimation.groups import GroupLikelihood, grouped_factor, in_groups
from potfield_inv.estimation.variances import fit_variances


def ordered(count, seed=0):
    place = np.random.default_rng(seed).random((count, 2)) @ (1, 1j)
    order, groups = in_groups(place)
    return place[order], groups


def kernels_at(place):
    """Of white noise, and of two smooth fields."""
    distance = abs(place[:, None] - place)
    smooth = [(1 + (distance / length) ** 2) ** -1.5 for length in (0.05, 0.3)]
    return np.array([np.eye(len(place)), *smooth])


def among(matrices):
    return lambda members: np.moveaxis(
        matrices[..., members[:, :, None], members[:, None, :]], -3, 0
    )


@given(st.integers(2, 400), st.integers(0, 99), st.booleans())
def test_each_point_is_a_target_once_and_is_predicted_from_earlier_ones(
    count, seed, repeated
):
    place = np.random.default_rng(seed).random((count, 2)) @ (1, 1j)
    order, groups = in_groups(np.r_[place, place] if repeated else place)
    assert_array_equal(np.sort(order), groups.targets)
    for members in groups.members:
        real = members[members >= 0]
        assert len(set(real)) == len(real)
        assert real[-1] == real.max()


def test_with_few_points_the_factor_is_the_inverse_cholesky_factor():
    place, groups = ordered(45)
    covariance = kernels_at(place).sum(0)
    factor = grouped_factor(groups, among(covariance))
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    assert_allclose(factor.whiten(np.eye(45)), expected, atol=1e-8)
    assert_allclose(factor.solve(covariance[3]), np.eye(45)[3], atol=1e-8)


def test_it_whitens_lines_whose_finest_points_lie_far_apart():
    lines = (np.linspace(0, 1, 60) + 1j * np.linspace(0, 1, 12)[:, None]).ravel()
    place = np.r_[lines, lines[::47] + 1e-3]
    order, groups = in_groups(place)
    covariance = np.tensordot([1e-4, 1, 100], kernels_at(place[order]), 1)
    factor = grouped_factor(groups, among(covariance))
    assert np.linalg.cond(covariance) > 1e7
    assert np.linalg.cond(factor.whiten(factor.whiten(covariance).T)) < 10


def likelihood_of(variances, count):
    place, groups = ordered(count)
    kernels = kernels_at(place)
    root = np.linalg.cholesky(np.tensordot(variances, kernels, 1))
    values = root @ np.random.default_rng(1).normal(size=count)
    return GroupLikelihood(groups, among(kernels), values)


def test_the_gradient_is_that_of_the_cost():
    variances = np.array([0.1, 1, 2])
    likelihood = likelihood_of(variances, 200)
    slopes = [
        (likelihood.cost(variances + step) - likelihood.cost(variances - step)) / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    assert_allclose(likelihood.scores(variances)[0], slopes, rtol=1e-4)


def test_the_fit_finds_the_variances_that_made_the_values():
    found, _ = fit_variances(likelihood_of([0.01, 0, 2], 1200), np.ones(3), 1e-9)
    assert found[0] == pytest.approx(0.01, rel=0.2)
    assert found[1] < 0.005
    assert found[2] == pytest.approx(2, rel=0.5)
