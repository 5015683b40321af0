"""Fitting the spectrum's model to a periodogram, by Whittle's likelihood.

The power is linear in the strengths of the layers and the errors, so each round is one
non-negative least-squares solve, weighted by the power that the last round found.
"""

import math

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.variances import non_negative_solve
from potfield_inv.fitting.errors import LineError, error_shapes
from potfield_inv.fitting.layer import DEPTH_RATIO, layer_powers
from potfield_inv.fitting.model import (
    POWER_RANGE,
    Origin,
    SpectrumModel,
    direction_terms,
    sampled,
    true_cell,
)
from potfield_inv.fitting.periodogram import Bins, Periodogram

#: Layers run from this share of a cell, where one is nearly white, down to this many times the
#: depth that peaks at the lowest wavenumber measured. Any less, and the fit cannot fall as
#: steeply as a wide anomaly in a small grid does.
_SHALLOWEST, _DEEPEST = 0.4, 6
#: Rounds end when no cell's power changes by this share, far less than the model misfits.
_SETTLED, _MOST_ROUNDS = 0.05, 15
#: An error along the lines must leave the layers this share short before it is believed, or
#: it would take the dykes that strike that way.
_LINE_ERROR_DOUBT = 0.5
#: Layers within a cell can add up to white noise. This much doubt of them leaves it to the term
#: that is meant for it.
_WHITE_LAYER_DOUBT = 0.02
#: No real spectrum follows the model more closely than this, however many nodes, over a
#: patch of wavenumbers whose area is this share of k².
_MISFIT, _PATCH = 0.2, 0.01
#: What lies beyond the lines' Nyquist wavenumber depends on the gridder, and counts this much.
_MADE_UP_WEIGHT = 0.1
#: The spread expected of each directional weight.
_DIRECTION_SPREAD = 0.15
#: Their most change in a round, and the most that one cell's misfit counts towards it, so
#: that a poor first round does not throw them off.
_LONGEST_STEP, _MOST_MISFIT = 0.3, 10
#: The strongest signal nearby, for `POWER_RANGE`, is that within this many cells.
_NEARBY = 100
#: The least power of all, which keeps a constant grid's model finite.
_LEAST_POWER = 1e-100


def _weights(cells: Bins, origin: Origin) -> Array:
    """The independent values in each cell, less where the model's own misfit dominates."""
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
    """Fisher's scoring, given the `slopes` of each cell's log power."""
    prior = np.eye(len(directional)) / _DIRECTION_SPREAD**2
    gradient = (
        weights * np.minimum(misfit, _MOST_MISFIT)
    ) @ slopes - prior @ directional
    step = np.linalg.solve(slopes.T * weights @ slopes + prior, gradient)
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)


def _fit(
    spectrum: Periodogram, origin: Origin, least: float, noise_is_known: bool
) -> SpectrumModel:
    """The model with white noise of `least` or more."""
    cells, rings, spacing = spectrum.cells, spectrum.rings, spectrum.spacing
    k = cells.k
    power = cells.power / least  # So the white noise is one or more.
    weights = _weights(cells, origin)
    lowest = float(rings.radial[0])
    # About the middle of the band.
    pivot = 2 * math.sqrt(lowest * math.pi / max(spacing))
    cell = true_cell(spacing, origin)
    depths = _depths(cell, lowest)

    aliases, gridding = sampled(k, spacing, origin)
    layers = np.array([layer_powers(depths, alias.radial) for alias in aliases])
    terms = np.array([np.column_stack(direction_terms(a, pivot)) for a in aliases])
    shapes = error_shapes(spacing, spectrum.finest_steps, origin)
    white = np.full(len(power), float(not noise_is_known))
    errors = np.column_stack([white, *(shape.power(k, gridding) for shape in shapes)])
    doubt = np.r_[
        _WHITE_LAYER_DOUBT * (depths < cell),
        0,
        [_LINE_ERROR_DOUBT * isinstance(shape, LineError) for shape in shapes],
    ]

    directional = step = np.zeros(terms.shape[-1])
    expected = 1 + (power + np.interp(k.radial, rings.radial, rings.power) / least) / 2
    for _ in range(_MOST_ROUNDS):
        directional = directional + step
        seen = gridding**2 * np.exp(terms @ directional)
        design = np.hstack([np.einsum("ac,acl->cl", seen, layers), errors])
        scale = np.sqrt(weights) / expected
        penalty = doubt * (weights / expected @ design)
        weighted = design * scale[:, None]
        right = ((power - 1) * scale) @ weighted - penalty
        sizes = non_negative_solve(weighted.T @ weighted, right)
        strengths, (white_size, *error_sizes) = np.split(sizes, [len(depths)])
        fitted = 1 + design @ sizes
        if abs(fitted / expected - 1).max() < _SETTLED:
            break
        expected = np.sqrt(expected * fitted)  # Half way, or the rounds would swing.
        slopes = np.einsum("ac,act->ct", seen * (layers @ strengths), terms)
        step = _direction_step(
            directional, slopes / fitted[:, None], power / fitted - 1, weights
        )

    return SpectrumModel(
        spacing=spacing,
        depths=depths[strengths > 0],
        strengths=least * strengths[strengths > 0],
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

    `noise` is a known standard deviation, and `rounding` the least that the
    values' precision allows.
    """
    rings = spectrum.rings
    nearby = rings.radial > 2 * np.pi / (_NEARBY * max(spectrum.spacing))
    invertible = POWER_RANGE * rings.power[nearby].max()
    least = max(invertible, rounding**2, (noise or 0) ** 2, _LEAST_POWER)
    return _fit(spectrum, origin, least, noise is not None)
