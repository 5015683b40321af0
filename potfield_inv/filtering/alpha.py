"""Choosing one α for a grid, by the rules of the spectral library."""

from dataclasses import replace
from functools import cache

import numpy as np

from potfield_inv.base.checks import non_negative, one_of, warn
from potfield_inv.base.types import Array
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.operation import ADAPTIVE, Filter, dropped
from potfield_inv.fitting.fit import Fit
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import power, pseudo_inverse
from potfield_inv.spectral.rules import (
    RULES,
    AlphaChoice,
    Evidence,
    choose_alpha,
    excess_risk,
)

#: Directions on each ring: enough to see the narrow notch of a reduction to the pole.
_DIRECTIONS = 48
#: A rule is reported if its α has this many times the least expected error.
_MOST_EXCESS = 3
#: The least |λ|² that is divided by, which keeps the signal's power finite.
_LEAST_SQUARE = 1e-200


def checked_alpha(alpha: float | str) -> float | str:
    """A number from zero up, "adaptive", or the name of a rule."""
    if isinstance(alpha, str):
        one_of("alpha, if not a number,", alpha, (ADAPTIVE, *RULES))
        return alpha
    return non_negative("alpha", alpha, "Try 'adaptive', or a number such as 1e-3.")


def _evidence(fit: Fit, eigenvalues: Response, rotation: float) -> Evidence:
    """The periodogram, which is of the observed nodes alone, ring by ring."""
    rings, model = fit.periodogram.rings, fit.model
    k = replace(Wavenumbers.rings(rings.radial, _DIRECTIONS), rotation=rotation)
    # Each ring counts by its area within the grid's rectangle of wavenumbers.
    rim = np.pi / np.maximum(
        abs(k.y[0]) * model.spacing[0], abs(k.x[0]) * model.spacing[1]
    )
    limits = np.r_[0, (rings.radial[1:] + rings.radial[:-1]) / 2, np.inf]
    area = np.diff(np.minimum(limits[:, None], rim * rings.radial[0]) ** 2, axis=0)
    inside = area > 0
    squares = np.broadcast_to(power(eigenvalues(k)), area.shape)[inside]
    total = model.total(k)
    observed = (rings.power[:, None] * total / total.mean(1, keepdims=True))[inside]

    def fitted() -> tuple[Array, Array]:
        signal = model.signal(k)[inside] / np.maximum(squares, _LEAST_SQUARE)
        return signal, np.full_like(signal, model.noise)

    return Evidence(squares, area[inside] / area.sum(), observed, fitted)


def alpha_by_rule(
    extended: ExtendedGrid, fit: Fit, eigenvalues: Response, rule: str
) -> AlphaChoice:
    """Choose one α for undoing `eigenvalues` on this grid."""
    transformed = cache(extended.transformed)  # Only "cnorm" needs it.

    def largest_change(low: float, high: float) -> float:
        def difference(k: Wavenumbers) -> Array:
            values = eigenvalues(k)
            return pseudo_inverse(values, low) - pseudo_inverse(values, high)

        return float(np.nanmax(abs(transformed().apply(Filter(difference, dropped)))))

    evidence = _evidence(fit, eigenvalues, extended.grid.lattice.rotation)
    choice = choose_alpha(rule, evidence, largest_change)
    if choice.found and (excess := excess_risk(evidence, choice.alpha)) > _MOST_EXCESS:
        warn(
            f"The rule {rule!r} chose alpha={choice.alpha:.2g}, with an expected error "
            f"{excess:.0f} times the least. Try 'risk' or 'adaptive'."
        )
    return choice
