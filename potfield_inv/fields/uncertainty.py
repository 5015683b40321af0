"""The standard error of a downward continuation, against the true field.

It has three parts, taken as independent: what the filter would get wrong with
data everywhere, what is lost by not knowing the field just beyond the edges and
in the gaps, and the pull of the unknown field far outside.
"""

from collections.abc import Callable

import numpy as np
import scipy

from potfield_inv.base.progress import listening, report
from potfield_inv.base.types import Array, Shape
from potfield_inv.fields.adaptive import LEVELS, AdaptiveFilter
from potfield_inv.grids import padding as pad
from potfield_inv.grids.kriging import ENOUGH, Kriging, Prior
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.trend import Plane
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import fast_size
from potfield_inv.spectral.planar import convolve

#: The filter, given the wavenumbers and the log of the local signal-to-noise scale.
LevelResponse = Callable[[Wavenumbers, float], Array]
_WINDOW, _SIMULATIONS, _BINS = 192, 8, 24
#: These set the far field's share; chosen so that two standard errors cover nearly all
#: of the nodes of random prisms and fractal fields.
_RIM, _BROAD = 0.55, 1.8


def interior_variance(
    local: AdaptiveFilter, response: LevelResponse, distance: float
) -> Array:
    """Amplified noise plus detail that is not recovered, as a coarse map."""
    model, (signal, noise) = local.model, local.activity
    levels = np.linspace(LEVELS[0], LEVELS[-1], 10)

    def variances(level: float) -> tuple[float, float]:
        def lost(k: Wavenumbers) -> Array:
            return np.exp(np.minimum(distance * k.radial, 300)) - response(k, level)

        return model.variances(lost)[0], model.variances(lambda k: response(k, level))[
            1
        ]

    logs = np.log(np.maximum([variances(level) for level in levels], 1e-100))
    missed, passed = (
        np.exp(np.interp(local.scale.coarse, levels, part)) for part in logs.T
    )
    return model.noise * (signal * missed + noise * passed)


def _exposure(seen: Array, spacing: tuple[float, float], height: float) -> Array:
    """The share of a Poisson kernel of this height that falls where there are no data."""
    room = [min(n, int(8 * height / d) + 8) for n, d in zip(seen.shape, spacing)]
    shape = tuple(fast_size(n + m) for n, m in zip(seen.shape, room))
    mask = np.zeros(shape, np.float32)
    mask[: len(seen), : seen.shape[1]] = seen
    gain = np.exp(-height * Wavenumbers.of(shape, spacing).radial.T)
    return np.maximum(1 - convolve(mask, gain)[: len(seen), : seen.shape[1]], 1e-6)


def _window(seen: Array) -> Array:
    """The whole outline if it is small, and otherwise a typical piece of it."""
    if seen.size <= 2 * _WINDOW**2:
        return seen
    pieces = [
        seen[y : y + _WINDOW, x : x + _WINDOW]
        for y in range(0, max(len(seen) - _WINDOW, 0) + 1, _WINDOW // 2)
        for x in range(0, max(seen.shape[1] - _WINDOW, 0) + 1, _WINDOW // 2)
    ]
    return min(pieces, key=lambda piece: abs(piece[::4, ::4].mean() - 0.75))


def _extension_errors(survey: Survey, seen: Array, shape: Shape) -> list[Array]:
    """For random fields with the fitted spectrum, their padding less the truth."""
    model, rng, errors = survey.model, np.random.default_rng(0), []
    prior, core = Prior(model, shape), np.s_[: len(seen), : seen.shape[1]]
    kriging = None if seen.all() else Kriging(seen, prior)
    for number in range(_SIMULATIONS):
        report("Estimating the uncertainty", number / _SIMULATIONS)
        field = prior.unit * convolve(rng.normal(size=shape), np.sqrt(prior.power))
        with listening(None):
            if kriging:
                extended = kriging.predict(field[core], ENOUGH)[0]
            else:
                extended = pad.predicted(
                    field[core], False, Plane(), model, shape
                ).array()
        if survey.padding != "predict":
            extended = pad.copied(
                extended[core], Plane(), shape, survey.padding or "wrap"
            ).array()
        errors.append(extended - field)
    return errors


def edge_variance(survey: Survey, response: LevelResponse) -> Array:
    """Simulated, and then averaged over nodes that are equally exposed to blanks."""
    spacing, seen = survey.frame.spacing, np.isfinite(survey.frame.values)
    window = _window(seen)
    shape = tuple(fast_size(2 * n) for n in window.shape)
    gain = response(Wavenumbers.of(shape, spacing), 0).T
    squared = np.mean(
        [convolve(e, gain) ** 2 for e in _extension_errors(survey, window, shape)], 0
    )
    height = max(1 / survey.model.crossover(), *spacing)
    exposure = np.log(_exposure(window, spacing, height)[window])
    bins = np.digitize(
        exposure, np.linspace(exposure.min(), exposure.max(), _BINS)[1:-1]
    )
    count = np.bincount(bins)
    centres, means = (
        np.bincount(bins, part)[count > 0] / count[count > 0]
        for part in (exposure, squared[: len(window), : window.shape[1]][window])
    )
    means = scipy.optimize.isotonic_regression(means, weights=count[count > 0]).x
    # Deep inside a large grid, the error goes on falling with the exposure.
    centres, logs = (
        np.r_[centres[0] - 20, centres],
        np.log(np.r_[means[0] * np.exp(-40), means] + 1e-300),
    )
    return np.exp(np.interp(np.log(_exposure(seen, spacing, height)), centres, logs))


def far_variance(survey: Survey, distance: float) -> float:
    """The mean over the map of what the field far outside adds.

    That field is unknown by about as much as the data vary along their outline,
    and broad anomalies inside have tails that go on outside.
    """
    values, trend = survey.frame.values, survey.trend
    stride = max(1, int(np.sqrt(values.size / 1e5)))
    thinned = Plane(-trend.level, -trend.per_row * stride, -trend.per_column * stride)
    residual = thinned.add(values[::stride, ::stride].astype(float))
    seen = np.isfinite(residual)
    rim = residual[seen & ~scipy.ndimage.binary_erosion(seen)]
    sigma = [_width(survey) / 8 / (stride * size) for size in survey.frame.spacing]
    broad = scipy.ndimage.gaussian_filter(
        np.where(seen, residual - rim.mean(), 0), sigma
    )
    spread = _RIM * rim.var() + _BROAD * np.mean(broad[seen] ** 2)
    return float((distance / _width(survey)) ** 2 * spread)


def _width(survey: Survey) -> float:
    frame = survey.frame
    return float(
        np.sqrt(np.isfinite(frame.values).sum() * frame.spacing[0] * frame.spacing[1])
    )


def standard_error(
    survey: Survey, local: AdaptiveFilter, response: LevelResponse, distance: float
) -> Array:
    """At every node with data."""
    scale = local.scale
    variance = scale.with_values(interior_variance(local, response, distance)).rows()
    activity = scale.with_values(np.sqrt(local.activity[0])).rows()
    seen = np.isfinite(survey.frame.values)
    outward = _exposure(seen, survey.frame.spacing, _width(survey) / 8)
    far = far_variance(survey, distance) * outward / outward[seen].mean()
    variance = variance + activity * edge_variance(survey, response) + far
    return survey.blanked(np.sqrt(variance))
