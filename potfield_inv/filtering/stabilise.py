"""The stage that chooses α for the Tikhonov-regularised inverse, conj(λ) / (|λ|² + α).

α is a given number, a number that a rule chooses, or the adaptive α(k) of a Wiener filter.
Every stabilised filter is applied through this module.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.filtering.alpha import alpha_by_rule
from potfield_inv.filtering.cautions import warn_of_sources, warn_of_unresolved
from potfield_inv.filtering.extended import Adapted, ExtendedGrid
from potfield_inv.filtering.operation import (
    ADAPTIVE,
    Filter,
    Inverse,
    product,
    unchanged,
)
from potfield_inv.filtering.resolution import largest_gain
from potfield_inv.filtering.unresolved import Unresolved
from potfield_inv.filtering.wiener import Wiener, noise_over_signal
from potfield_inv.fitting.split import Split, split_for
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse
from potfield_inv.spectral.rules import AlphaChoice

#: A gain beyond this leaves nothing but the rounding error of double precision.
_MOST_GAIN = 1e15
#: The test of a gentle smoothing. The logarithm of a power of |k| falls equally in each
#: octave, whereas the logarithm of an exponential falls twice as far in each octave as in the
#: one before. In the last octave, a gentle smoothing may fall `_STEEPENING` times as far as
#: in the one before, plus `_BEND` to allow for a bend in its curve.
_STEEPENING, _BEND = 1.5, 1


@dataclass(frozen=True)
class Stabilised(ABC):
    """An operation's inverse with its α, ready to apply to one extended grid."""

    extended: ExtendedGrid
    #: A number or "adaptive"; None if the operation inverts nothing.
    alpha: float | str | None
    #: If a rule chose α, that choice with the rule's curve.
    choice: AlphaChoice | None
    #: The model's signal and noise at the inverse's distance; None without a fit or an
    #: inverse.
    split: Split | None

    @abstractmethod
    def apply(self, filter: Filter) -> Array:
        """The grid through the inverse, and then through `filter`."""

    @abstractmethod
    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        """The response of the inverse alone, where the map has this level; see `Wiener`."""

    @property
    def highest_level(self) -> float:
        """The level at which the gain is largest."""
        return 0

    @property
    def unresolved(self) -> Unresolved | None:
        """Any small anomalies that stay unsharpened."""
        return None

    def adapted_to(self, wiener: Wiener) -> Adapted:
        """The Wiener filter adapted to this grid, which holds the map of local variance."""
        return self.extended.adapt(wiener)

    def response_with(self, filter: Filter) -> Response:
        """The response that `apply` has where the signal-to-noise ratio is the model's."""
        return product(self.response, filter.response)

    @property
    def parameters(self) -> dict[str, Any]:
        """What to record in a result's attributes."""
        alpha = {} if self.alpha is None else {"alpha": self.alpha}
        return alpha | ({"alpha_rule": self.choice.rule} if self.choice else {})


@dataclass(frozen=True)
class Uniform(Stabilised):
    """An inverse whose α is the same all over the map."""

    inverse_response: Response
    #: False for a fitted α(k), which depends on the direction of k.
    radial: bool = True

    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        return self.inverse_response(k)

    def apply(self, filter: Filter) -> Array:
        both = product(self.inverse_response, filter.response)
        radial = filter.radial and self.radial
        return self.extended.apply(replace(filter, response=both, radial=radial))


@dataclass(frozen=True)
class Local(Stabilised):
    """An inverse whose α varies with the local signal-to-noise ratio.

    The Wiener filter continues the field and removes its noise. Any further `smoothing` is
    then undone exactly.
    """

    wiener: Wiener
    adapted: Adapted
    smoothing: Response

    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        return self.wiener.response(k, level) / self.smoothing(k)

    @property
    def highest_level(self) -> float:
        return self.adapted.highest_level

    @property
    def unresolved(self) -> Unresolved | None:
        return self.adapted.unresolved

    def adapted_to(self, wiener: Wiener) -> Adapted:
        return self.adapted

    def apply(self, filter: Filter) -> Array:
        smoothing, response = self.smoothing, filter.response
        if smoothing is not unchanged:
            filter = replace(filter, response=lambda k: response(k) / smoothing(k))
        return self.adapted.apply(filter)


def damped_inverse(inverse: Inverse, alpha: float | Response) -> Response:
    """conj(λ) / (|λ|² + α), for one α or for an α(k)."""
    if callable(alpha):
        return lambda k: pseudo_inverse(inverse.eigenvalues(k), alpha(k))
    return lambda k: pseudo_inverse(inverse.eigenvalues(k), alpha)


def _check_gain(inverse: Inverse, alpha: float, spacing: Spacing) -> None:
    if largest_gain(damped_inverse(inverse, alpha), spacing) > _MOST_GAIN:
        raise ValueError(
            f"With alpha={alpha:g}, the filter multiplies some wavelengths by more than 1e15, "
            "which leaves only rounding error. Use a larger alpha, or 'adaptive'."
        )


def _check_gentle(smoothing: Response, spacing: Spacing) -> None:
    """Refuse a smoothing that is wrongly called gentle, as it would amplify noise unnoticed."""
    octaves = Wavenumbers.rings(Wavenumbers.highest(spacing) / np.array([4, 2, 1]))
    with np.errstate(all="ignore"):
        before, last = -np.diff(np.log(abs(smoothing(octaves)).min(1)))
    if not last <= _STEEPENING * before + _BEND:
        raise RuntimeError(
            "With gentle=True, 1/smoothing may grow only as a power of |k|."
        )


def stabilise(extended: ExtendedGrid, inverse: Inverse | None) -> Stabilised:
    """Take α as given, choose it by a rule, or fit it for each wavenumber."""
    if inverse is None:
        return Uniform(extended, None, None, None, unchanged)
    alpha, fit = inverse.alpha, extended.fit
    split = split_for(fit.model, inverse.distance) if fit else None
    if not isinstance(alpha, str):
        _check_gain(inverse, alpha, extended.grid.spacing)
    if split:
        warn_of_sources(split, alpha)
    if not isinstance(alpha, str):
        return Uniform(extended, alpha, None, split, damped_inverse(inverse, alpha))
    assert fit is not None and split is not None
    if alpha != ADAPTIVE:
        choice = alpha_by_rule(
            extended, fit.periodogram, split, inverse.eigenvalues, alpha
        )
        response = damped_inverse(inverse, choice.alpha)
        return Uniform(extended, choice.alpha, choice, split, response)
    if inverse.gentle:
        _check_gentle(inverse.smoothing, extended.grid.spacing)
    if inverse.follows_map:
        wiener = Wiener(split)
        adapted = extended.adapt(wiener)
        warn_of_unresolved(adapted.unresolved)
        return Local(
            extended, ADAPTIVE, None, split, wiener, adapted, inverse.smoothing
        )
    if inverse.fitted_alpha:
        fitted = inverse.fitted_alpha(fit)
    else:
        fitted = noise_over_signal(fit.model, inverse.eigenvalues)
    response = damped_inverse(inverse, fitted)
    return Uniform(extended, ADAPTIVE, None, split, response, radial=False)
