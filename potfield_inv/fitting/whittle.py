"""Fitting the spectrum model to a periodogram, by maximising the Whittle likelihood.

    minimise  Σ wᵢ·(ln Pᵢ + Iᵢ / Pᵢ)

Iᵢ is the measured power in cell i of the periodogram, Pᵢ is the model's power, and wᵢ is the
cell's weight. P is linear in the strengths of the layers and of the errors. So the method is
iteratively reweighted least squares: each round is one non-negative least-squares solve, with
the weights wᵢ / Pᵢ² from the round before. Between the rounds, the anisotropy takes one step
of Fisher scoring.
"""

import math

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.variances import non_negative_solve
from potfield_inv.fitting.errors import LineError, error_shapes
from potfield_inv.fitting.model import (
    POWER_RANGE,
    Origin,
    SpectrumModel,
    direction_terms,
    sampled,
    true_cell,
)
from potfield_inv.fitting.periodogram import Bins, Periodogram
from potfield_inv.model.layer import DEPTH_RATIO, layer_powers
from potfield_inv.model.layers import Layers
from potfield_inv.model.rocks import Rocks

#: The range of the layers' depths. The shallowest lies this share of a cell down, where a
#: layer is nearly white noise. The deepest lies this many times deeper than a layer that
#: peaks at the lowest measured wavenumber. Without such deep layers, the model cannot fall as
#: steeply as the spectrum of a wide anomaly in a small grid.
_SHALLOWEST, _DEEPEST = 0.4, 6
#: The fit stops when no cell's power changes by this share, which is far less than the
#: model's misfit; or after this many rounds.
_SETTLED, _MOST_ROUNDS = 0.05, 15
#: A penalty on the strength of each `LineError`. Such an error enters the model only if the
#: measured power exceeds the model's by this share where the error lies. Without the penalty,
#: dykes that strike along the lines would be taken for errors.
_LINE_ERROR_PENALTY = 0.5
#: The same kind of penalty on layers less than one cell deep. A sum of such layers can
#: imitate white noise, and the penalty makes the fit prefer the white-noise term.
_WHITE_LAYER_PENALTY = 0.02
#: The least relative error of the model, over a patch of wavenumbers with an area of
#: `_PATCH`·k². No real spectrum follows the model more closely, however large the grid.
_MISFIT, _PATCH = 0.2, 0.01
#: The factor on the weight of cells beyond the Nyquist wavenumber of the flight lines, or of
#: the grid before resampling. The power there depends on the gridder.
_MADE_UP_WEIGHT = 0.1
#: The standard deviation of the Gaussian prior on each weight of the anisotropy.
_DIRECTION_SPREAD = 0.15
#: The largest change of a weight of the anisotropy in one round, and the largest relative
#: misfit with which one cell counts. These limits keep a poor first round from spoiling the
#: anisotropy.
_LONGEST_STEP, _MOST_MISFIT = 0.3, 10
#: `POWER_RANGE` applies to the strongest power at wavelengths shorter than this many cells.
_NEARBY = 100
#: The least noise power in any units, which keeps the model of a constant grid finite.
_LEAST_POWER = 1e-100


def _weights(cells: Bins, origin: Origin) -> Array:
    """Each cell's count of independent values, reduced where the model's error dominates."""
    in_patch = cells.count / cells.area * _PATCH * cells.radial**2
    weights = cells.count / (1 + in_patch * _MISFIT**2)
    if origin:
        weights[origin.is_made_up(cells.k)] *= _MADE_UP_WEIGHT
    return weights


def _depths(cell: float, lowest: float) -> Array:
    shallowest = _SHALLOWEST * cell
    count = math.log(_DEEPEST / lowest / shallowest, DEPTH_RATIO)
    return shallowest * DEPTH_RATIO ** np.arange(int(count) + 1)


def _direction_step(
    directional: Array, slopes: Array, misfit: Array, weights: Array
) -> Array:
    """One step of Fisher scoring for the weights of the anisotropy.

    `slopes` holds the derivatives of each cell's log power with respect to those weights.
    `misfit` is each cell's measured power over the model's power, less one.
    """
    prior = np.eye(len(directional)) / _DIRECTION_SPREAD**2
    gradient = (
        weights * np.minimum(misfit, _MOST_MISFIT)
    ) @ slopes - prior @ directional
    step = np.linalg.solve(slopes.T * weights @ slopes + prior, gradient)
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)


def _fit(
    spectrum: Periodogram, origin: Origin, least: float, noise_is_known: bool
) -> SpectrumModel:
    """Fit a model whose white noise has a power of `least`, or more if it is not known."""
    cells, rings, spacing = spectrum.cells, spectrum.rings, spectrum.spacing
    k = cells.k
    # In these units the power of the white noise is one or more.
    power = cells.power / least
    weights = _weights(cells, origin)
    lowest = float(rings.radial[0])
    # The pivot lies near the middle of the measured wavenumbers, on a logarithmic axis.
    pivot = 2 * math.sqrt(lowest * math.pi / max(spacing))
    cell = true_cell(spacing, origin)
    depths = _depths(cell, lowest)

    aliases, gridding = sampled(k, spacing, origin)
    layers = np.array([layer_powers(depths, alias.radial) for alias in aliases])
    terms = np.array([np.column_stack(direction_terms(a, pivot)) for a in aliases])
    shapes = error_shapes(spacing, spectrum.finest_steps, origin)
    white = np.full(len(power), float(not noise_is_known))
    errors = np.column_stack([white, *(shape.power(k, gridding) for shape in shapes)])
    penalty_shares = np.r_[
        _WHITE_LAYER_PENALTY * (depths < cell),
        0,
        [_LINE_ERROR_PENALTY * isinstance(shape, LineError) for shape in shapes],
    ]

    directional = step = np.zeros(terms.shape[-1])
    expected = 1 + (power + np.interp(k.radial, rings.radial, rings.power) / least) / 2
    for _ in range(_MOST_ROUNDS):
        directional = directional + step
        seen = gridding**2 * np.exp(terms @ directional)
        design = np.hstack([np.einsum("ac,acl->cl", seen, layers), errors])
        scale = np.sqrt(weights) / expected
        penalty = penalty_shares * (weights / expected @ design)
        weighted = design * scale[:, None]
        right = ((power - 1) * scale) @ weighted - penalty
        sizes = non_negative_solve(weighted.T @ weighted, right)
        strengths, (white_size, *error_sizes) = np.split(sizes, [len(depths)])
        fitted = 1 + design @ sizes
        if abs(fitted / expected - 1).max() < _SETTLED:
            break
        # Move only half way, as a full step would make the rounds oscillate.
        expected = np.sqrt(expected * fitted)
        slopes = np.einsum("ac,act->ct", seen * (layers @ strengths), terms)
        step = _direction_step(
            directional, slopes / fitted[:, None], power / fitted - 1, weights
        )

    return SpectrumModel(
        spacing=spacing,
        rocks=(
            Rocks(
                Layers.with_peaks(
                    depths[strengths > 0],
                    least * np.prod(spacing) * strengths[strengths > 0],
                )
            ),
        ),
        directional=directional,
        pivot=pivot,
        origin=origin,
        noise=least * float(1 + white_size),
        errors=tuple(
            (shape, least * float(size))
            for shape, size in zip(shapes, error_sizes, strict=True)
            if size > 0
        ),
        lowest=lowest,
        corner=spectrum.step,
    )


def fit_model(
    spectrum: Periodogram,
    origin: Origin = None,
    *,
    noise: float | None = None,
    rounding: float = 0,
) -> SpectrumModel:
    """Fit the layers and the noise.

    `noise` is the standard deviation of the white noise, if it is known. `rounding` is the
    standard deviation of the values' rounding errors, which is the least possible noise.
    """
    rings = spectrum.rings
    nearby = rings.radial > 2 * np.pi / (_NEARBY * max(spectrum.spacing))
    invertible = POWER_RANGE * rings.power[nearby].max()
    least = max(invertible, rounding**2, (noise or 0) ** 2, _LEAST_POWER)
    return _fit(spectrum, origin, least, noise is not None)
