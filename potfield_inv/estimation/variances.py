"""Variance components by maximum likelihood, with Fisher scoring.

The covariance is C = Σ θᵢ·Kᵢ, where the matrices Kᵢ are known and no variance θᵢ may be
negative. Fisher scoring is Newton's method with the information matrix in place of the Hessian.
Each step is one non-negative least-squares solve. A component that the data do not show gets a
variance of zero.
"""

from typing import NamedTuple, Protocol

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp
from potfield_inv.base.types import Array

#: Ridge damping, added to a matrix with a unit diagonal. Some components are nearly alike, and
#: the damping shares the variance between them.
_RIDGE = 1e-7
#: The most steps of scoring, and the fractions of a step that the line search tries in turn.
_MOST_STEPS, STEP_SHARES = 25, (1, 0.7, 0.3, 0.1)
#: A gain in log likelihood of less than this has no statistical meaning.
SMALL_GAIN = 0.5
#: Gains in log likelihood. A term that gains less than the first is dropped, and a term that
#: gains more than the second is kept whole. For the variance of a single random effect they are
#: about three and four standard errors: an effect of z standard errors gains (z² − 1 − log
#: z²) / 2.
DOUBTED, BELIEVED = 3, 6


class Likelihood(Protocol):
    """The likelihood of some data, as a function of the variance components."""

    def cost(self, variances: Array) -> float:
        """The negative log likelihood, to within a constant."""

    def scores(self, variances: Array) -> tuple[Array, Array]:
        """The gradient of the cost, and Fisher's information matrix."""


def non_negative_solve(normal: Array, right: Array) -> Array:
    """The x ≥ 0 that minimises x·normal·x / 2 − right·x."""
    sizes = np.sqrt(normal.diagonal())
    scale = 1 / np.where(sizes > 0, sizes, np.inf)
    scaled = normal * scale * scale[:, None] + _RIDGE * np.eye(len(scale))
    root = scipy.linalg.cholesky(scaled)
    target = scipy.linalg.solve_triangular(root, right * scale, trans="T")
    return scipy.optimize.nnls(root, target, maxiter=30 * len(scale))[0] * scale


def _without_negative_part(information: Array) -> Array:
    """The information matrix, with any negative eigenvalues from rounding set to zero."""
    sizes = np.sqrt(abs(information.diagonal()))
    scales = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(information / np.where(scales > 0, scales, np.inf))
    return vectors * values.clip(0) @ vectors.T * scales


class _Step(NamedTuple):
    variances: Array
    model: int


def _scoring_step(
    likelihood: Likelihood, variances: Array, least: Array | float, models: Array
) -> _Step:
    """A full step of Fisher scoring, in the model for which the largest gain is predicted.

    Each row of `models` is a mask of the variances that are free. The others are set to
    `least`.
    """
    gradient, information = likelihood.scores(variances)
    information = _without_negative_part(information)
    right = information @ (variances - least) - gradient
    aims = np.zeros(models.shape)
    for aim, free in zip(aims, models, strict=True):
        aim[free] = non_negative_solve(information[free][:, free], right[free])
    best = int(np.argmax(aims @ right))
    return _Step(least + aims[best], best)


def likeliest_model(likelihood: Likelihood, variances: Array, models: Array) -> int:
    """The best of `models` by Rao's score test, which needs no fit."""
    return _scoring_step(likelihood, variances, 0, models).model


def fit_variances(
    likelihood: Likelihood,
    start: Array,
    least: Array | float = 0,
    free: Array | bool = True,
) -> tuple[Array, float]:
    """The maximum-likelihood variances, and their negative log likelihood.

    No variance falls under `least`, and the variances that are not `free` are held at `least`.
    """
    free = free & np.ones(len(start), bool)
    variances = np.maximum(start, least)
    cost = likelihood.cost(variances)
    for _ in range(_MOST_STEPS if free.any() else 0):
        aim = _scoring_step(likelihood, variances, least, free[None]).variances
        before = cost
        for share in STEP_SHARES:
            trial = (1 - share) * variances + share * aim
            if (trial_cost := likelihood.cost(trial)) < cost:
                variances, cost = trial, trial_cost
                break
        if before - cost < SMALL_GAIN:
            break
    return variances, cost


def fit_best_model(
    likelihood: Likelihood, start: Array, models: Array
) -> tuple[Array, float]:
    """As `fit_variances`, for the most likely of many `models`, without fitting them all.

    Each row of `models` is a mask of the variances that are free. After each fit, one step of
    scoring proposes the next model. The search ends when it proposes a model that is already
    fitted.
    """
    fits: dict[int, tuple[Array, float]] = {}
    while True:
        aim, number = _scoring_step(likelihood, start, 0, models)
        if number in fits:
            return min(fits.values(), key=lambda fit: fit[1])
        fits[number] = fit_variances(likelihood, aim, free=models[number])
        start = fits[number][0]


def _standard_scores(likelihood: Likelihood, variances: Array) -> Array:
    """Each variance divided by its standard error (Wald's test).

    This test understates the evidence for a variance.
    """
    relative = likelihood.scores(variances)[1] * np.outer(variances, variances)
    relative = _without_negative_part(relative) + np.eye(len(variances))
    return np.linalg.inv(relative).diagonal() ** -0.5


def belief_in(gain: float, choices: float = 1) -> float:
    """A weight from 0 to 1 for a term that adds `gain` to the log likelihood.

    The weight rises as the gain goes from `DOUBTED` to `BELIEVED`. If the fit picked the term
    as the best of several similar `choices`, log(choices) is first subtracted from the gain
    (Bonferroni's correction).
    """
    return float(ramp((gain - np.log(choices) - DOUBTED) / (BELIEVED - DOUBTED)))


def without_doubtful(
    likelihood: Likelihood,
    variances: Array,
    doubted: Array,
    least: Array | float = 0,
    free: Array | bool = True,
    choices: float = 1,
) -> Array:
    """Remove the `doubted` components that are not significant, by backward elimination.

    Each component in turn is left out, and the others are fitted again (the likelihood-ratio
    test). The fits with and without the component are mixed, with the weight from `belief_in`,
    so that the answer changes smoothly with the data. `belief_in` also explains `choices`.
    """
    # A component that was removed stays at zero, or it could replace the next one that is
    # tested.
    is_doubted = np.isin(np.arange(len(variances)), doubted)
    free = free & ~(is_doubted & (variances == 0))
    if not variances[doubted].any():
        return variances
    is_clear = _standard_scores(likelihood, variances) ** 2 / 2 > BELIEVED + np.log(
        choices
    )
    for each in doubted:
        if is_clear[each] or not variances[each]:
            continue
        others = np.arange(len(variances)) != each
        without, cost = fit_variances(
            likelihood, variances * others, least, free & others
        )
        belief = belief_in(cost - likelihood.cost(variances), choices)
        variances = belief * variances + (1 - belief) * without
        free[each] = belief > 0
    return variances
