"""Sorting what stays the same along the lines into levelling errors and geology.

Levelling errors are unrelated from one line to the next, so across the lines their spectrum is
level up to the lines' Nyquist wavenumber. That of a dyke or a contact falls as exp(−2kz). The
likelihood of the whole profile says how much there is of each.

The profile is held as the sizes of waves: first those of the offset, then those of the drift.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.defects.findings import DRAWS
from potfield_inv.estimation.variances import non_negative_solve

#: The line spacings that are tried, in steps of the profile. The first gives each row its own.
_SPACINGS = np.r_[1, np.geomspace(1.5, 12, 20)]
#: The depths of geology that strikes along the lines, in the same steps. Any further apart,
#: and stripes would be called on to fill in between them.
_DEPTHS = np.geomspace(0.8, 30, 30)
#: The variance of such geology's drift, over that of its offset: a dyke may end in the map.
_GEOLOGY_DRIFT = 0.3
#: Geology is allowed for beside stripes if it adds this much to the log likelihood. Less is
#: chance, and it would keep part of the stripes in the map.
_GEOLOGY_EVIDENCE = 10
#: A fit ends when the log likelihood gains less than this, or after this many rounds.
_SMALL_GAIN, _MOST_ROUNDS = 0.2, 15
#: If a whole step makes the fit worse, this share of one is tried.
_SHORT_STEP = 0.3
#: The first guess at the spectrum is a mean over this many waves.
_FIRST_SMOOTHING = 9
#: Combinations of waves with under this share of the most information are left out.
_LEAST_INFORMATION = 1e-12
#: This share of a prior variance is always left, so that rounding cannot make it negative.
_LEAST_LEFT = 1e-6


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
    #: They alone explain it better than geology alone does.
    dominate: bool


@dataclass(frozen=True)
class _Posterior:
    """For waves with these prior `variances`."""

    variances: Array
    #: The negative log likelihood.
    cost: float
    #: Each wave's most likely size over its variance, and the covariance that this should have.
    pull: Array
    precision: Array


@dataclass(frozen=True)
class _Choices:
    """Sets of spectra that could explain a profile."""

    #: A column of the waves' variances for each spectrum.
    spectra: Array
    #: A row for each choice, of the columns that it uses.
    columns: Array

    def variances(self, choice: int, strengths: Array) -> Array:
        return self.spectra[:, self.columns[choice]] @ strengths


@dataclass(frozen=True)
class _Fit:
    #: Which of the choices of spectra was best, and the strength of each of its spectra.
    choice: int
    strengths: Array
    posterior: _Posterior


class _Profile:
    """Waves whose sizes were measured with this `normal` matrix and `right` side."""

    def __init__(self, normal: Array, right: Array) -> None:
        eigenvalues, vectors = np.linalg.eigh(normal)
        kept = eigenvalues > _LEAST_INFORMATION * eigenvalues[-1]
        roots = np.sqrt(eigenvalues[kept])
        self._design = roots[:, None] * vectors.T[kept]
        self._data = right @ vectors[:, kept] / roots
        information = np.maximum(normal.diagonal(), roots[0] ** 2)
        squares = ((right / information) ** 2).reshape(2, -1)
        smoothed = scipy.ndimage.convolve1d(
            squares, np.ones(_FIRST_SMOOTHING) / _FIRST_SMOOTHING
        )
        self._start = self._posterior(smoothed.ravel())

    def _posterior(self, variances: Array) -> _Posterior:
        scaled = self._design * np.sqrt(variances)
        covariance = scaled @ scaled.T + np.eye(len(scaled))
        root = np.linalg.cholesky(covariance)
        table = np.column_stack([self._data, self._design])
        white = scipy.linalg.solve_triangular(
            root, table, lower=True, check_finite=False
        )
        data, design = white[:, 0], white[:, 1:]
        cost = np.log(root.diagonal()).sum() + data @ data / 2
        return _Posterior(variances, float(cost), data @ design, design.T @ design)

    def _step(self, found: _Posterior, choices: _Choices) -> _Fit:
        choice, strengths = _scoring(found, choices)
        return _Fit(
            choice, strengths, self._posterior(choices.variances(choice, strengths))
        )

    def _short_step(self, fit: _Fit, choices: _Choices) -> _Fit:
        same = _Choices(choices.spectra, choices.columns[[fit.choice]])
        _, strengths = _scoring(fit.posterior, same)
        mixed = fit.strengths + _SHORT_STEP * (strengths - fit.strengths)
        return _Fit(fit.choice, mixed, self._posterior(same.variances(0, mixed)))

    def fit(self, choices: _Choices) -> _Fit:
        """Fisher's scoring."""
        best = self._step(self._start, choices)
        for _ in range(_MOST_ROUNDS):
            trial = self._step(best.posterior, choices)
            if trial.posterior.cost > best.posterior.cost:
                trial = self._short_step(best, choices)
            gain = best.posterior.cost - trial.posterior.cost
            best = trial if gain > 0 else best
            if gain < _SMALL_GAIN:
                break
        return best


def _scoring(found: _Posterior, choices: _Choices) -> tuple[int, Array]:
    """The choice, and its strengths, that one step expects to be best."""
    fisher = found.precision**2
    target = found.pull**2 - found.precision.diagonal() + fisher @ found.variances
    spectra = choices.spectra
    normal, right = spectra.T @ fisher @ spectra, target @ spectra
    gains, strengths = [], []
    for own in choices.columns:
        strengths.append(non_negative_solve(normal[own][:, own], right[own]))
        gains.append(right[own] @ strengths[-1])
    best = int(np.argmax(gains))
    return best, strengths[best]


def _line_spectra(wavenumbers: Array, spacing: float) -> Array:
    """Those of offsets and of drifts at this spacing, joined by cubic splines."""
    phase = wavenumbers * spacing
    response = np.sinc(phase / (2 * np.pi)) ** 4 * 3 / (2 + np.cos(phase))
    if spacing == 1:  # There are no nodes between the lines.
        response = np.ones_like(response)
    return np.kron(np.eye(2), response[:, None] ** 2)


def _errors(variances: Array, found: _Posterior) -> Array:
    """Simulations of what stripes with these prior `variances` leave in the map."""
    roots = np.sqrt(variances)
    left = (1 + _LEAST_LEFT) * np.eye(len(roots)) - roots[
        :, None
    ] * found.precision * roots
    white = np.random.default_rng(0).normal(size=(len(roots), DRAWS))
    return roots * (np.linalg.cholesky(left) @ white).T


def stripes_in(normal: Array, right: Array, wavenumbers: Array) -> Stripes:
    """From the normal equations of waves with these `wavenumbers`, in radians a step."""
    profile = _Profile(normal, right)
    layers = np.exp(-2 * np.outer(wavenumbers, _DEPTHS))
    geology = np.vstack([layers, _GEOLOGY_DRIFT * layers])
    lines = [_line_spectra(wavenumbers, spacing) for spacing in _SPACINGS]
    spectra = np.hstack([*lines, geology])
    of_lines = np.arange(2 * len(lines)).reshape(-1, 2)
    of_geology = np.tile(np.arange(of_lines.size, spectra.shape[1]), (len(lines), 1))
    only_lines = profile.fit(_Choices(spectra, of_lines))
    geology_cost = profile.fit(_Choices(spectra, of_geology[:1])).posterior.cost
    both = profile.fit(_Choices(spectra, np.hstack([of_lines, of_geology])))
    needs_geology = both.posterior.cost < only_lines.posterior.cost - _GEOLOGY_EVIDENCE
    fit = both if needs_geology else only_lines
    variances = lines[fit.choice] @ fit.strengths[:2]
    return Stripes(
        waves=variances * fit.posterior.pull,
        errors=_errors(variances, fit.posterior),
        spacing=float(_SPACINGS[fit.choice]),
        evidence=geology_cost - fit.posterior.cost,
        dominate=only_lines.posterior.cost < geology_cost,
    )
