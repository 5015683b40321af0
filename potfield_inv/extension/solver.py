"""Conjugate gradients for a covariance, on a lattice or at scattered points."""

from collections.abc import Callable

import numpy as np

from potfield_inv.base.numerics import rms
from potfield_inv.base.progress import report
from potfield_inv.base.types import Array
from potfield_inv.extension.vecchia import VecchiaFactor

#: A solve that needs more steps than this is quicker with more noise assumed.
_MOST_STEPS = 150


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    factor: VecchiaFactor,
    data: Array,
    goal: float,
    stage: str,
) -> tuple[Array, float]:
    """Solve multiply(w) = data, until the RMS residual is `goal`; return both.

    The residual does not fall steadily, so if it never gets there the best step
    is returned rather than the last, which is what SciPy's solver would give.
    `stage` names the work in reports of progress.
    """
    weights = np.zeros_like(data)
    direction = np.zeros_like(data)
    residual = data.copy()
    first_misfit = best_misfit = rms(data)
    best_weights = weights
    previous_energy = 1.0
    for _ in range(_MOST_STEPS):
        if best_misfit <= goal:
            break
        report(stage, np.log(first_misfit / best_misfit) / np.log(first_misfit / goal))
        white = factor.whiten(residual)
        energy = float(white @ white)
        direction = factor.transposed(white) + energy / previous_energy * direction
        previous_energy = energy
        product = multiply(direction)
        curvature = direction @ product
        if not curvature > 0:  # Rounding has taken over.
            break
        weights = weights + energy / curvature * direction
        residual -= energy / curvature * product
        if (misfit := rms(residual)) < best_misfit:
            best_misfit, best_weights = misfit, weights
    return best_weights, best_misfit
