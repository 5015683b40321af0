"""Sorting what stays the same along the lines into levelling errors and geology.

Levelling errors are unrelated from one line to the next, so across the lines their spectrum is
level up to the lines' Nyquist wavenumber. That of a dyke or a contact falls as exp(−2kz). The
likelihood of the whole profile says how much there is of each.

The profile is held as the sizes of waves: first those of the offset, then those of the drift.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.defects.findings import random_errors
from potfield_inv.estimation.least_squares import EffectsLikelihood, NormalEquations
from potfield_inv.estimation.variances import (
    DOUBTED,
    belief_in,
    fit_best_model,
    fit_variances,
    promised_gain,
)

#: The line spacings that are tried, in steps of the profile. The first gives each row its own.
_SPACINGS = np.r_[1, np.geomspace(1.5, 12, 20)]
#: The depths of geology that strikes along the lines, in the same steps. Any further apart,
#: and stripes would be called on to fill in between them.
_DEPTHS = np.geomspace(0.8, 30, 30)
#: A dyke has no drift, unless it ends in the map. Its drift then has this share of the variance
#: of its offset.
_GEOLOGY_DRIFT = 0.3
#: Lines are fitted, which is slow, only if they promise this much log likelihood. The promise
#: can fall short of the true gain.
_WORTH_FITTING = DOUBTED / 2


@dataclass(frozen=True)
class Stripes:
    """The levelling errors in a profile."""

    waves: Array
    #: Simulations of the error in those, a row for each.
    errors: Array
    #: Steps between lines.
    spacing: float
    #: The logarithm of how much more likely the profile is with them than as geology alone.
    evidence: float


def _line_spectra(wavenumbers: Array, spacing: float) -> Array:
    """Those of offsets and of drifts at this spacing, joined by cubic splines."""
    phase = wavenumbers * spacing
    response = np.sinc(phase / (2 * np.pi)) ** 4 * 3 / (2 + np.cos(phase))
    if spacing == 1:  # There are no nodes between the lines.
        response = np.ones_like(response)
    return np.kron(np.eye(2), response[:, None] ** 2)


def stripes_in(equations: NormalEquations, wavenumbers: Array) -> Stripes | None:
    """From the equations of waves with these `wavenumbers`, in radians a step.

    None if geology alone explains them.
    """
    lines = np.hstack([_line_spectra(wavenumbers, spacing) for spacing in _SPACINGS])
    layers = np.exp(-2 * np.outer(wavenumbers, _DEPTHS))
    spectra = np.hstack([lines, np.kron([[1, 1], [0, _GEOLOGY_DRIFT]], layers)])
    # Each spacing is a rival model, with one variance for offsets and one for drifts.
    spacing_of = np.arange(spectra.shape[1]) // 2
    by_spacing = spacing_of == np.arange(len(_SPACINGS))[:, None]
    is_geology = ~by_spacing.any(0)

    likelihood = EffectsLikelihood(equations, spectra)
    sizes = equations.right / (equations.matrix.diagonal() + TINY)
    usual = np.mean(sizes**2)
    geology, geology_cost = fit_variances(
        likelihood, usual * is_geology, free=is_geology
    )
    if promised_gain(likelihood, geology, by_spacing | is_geology) < _WORTH_FITTING:
        return None
    only_lines, lines_cost = fit_best_model(likelihood, geology, by_spacing)
    both, cost = fit_best_model(likelihood, only_lines, by_spacing | is_geology)
    # Scoring can stop short on a very sharp profile, so geology gets a second start.
    _, again = fit_variances(likelihood, both * is_geology, free=is_geology)
    geology_cost = min(geology_cost, again)
    # Geology that only chance suggests would keep part of the stripes in the map.
    belief = belief_in(lines_cost - cost, len(_DEPTHS))
    variances = belief * both + (1 - belief) * only_lines

    effects = equations.solve(spectra @ variances)
    of_lines = spectra @ (variances * ~is_geology)
    share = of_lines / (effects.priors + TINY)
    covariance = np.outer(share, share) * effects.covariance
    covariance += np.diag(of_lines * (1 - share))
    return Stripes(
        waves=share * effects.sizes,
        errors=random_errors(covariance),
        spacing=float(_SPACINGS[np.argmax(by_spacing @ variances)]),
        evidence=geology_cost - likelihood.cost(variances),
    )
