"""Predicting the field beyond a grid's edges and in its gaps."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.checks import warn
from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Shape
from potfield_inv.estimation.retry import with_more_noise
from potfield_inv.extension.margins import Tails, predict_margins
from potfield_inv.extension.outline import predict_outline
from potfield_inv.extension.periodic import PeriodicGrid
from potfield_inv.fitting.far_field import FarField
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.split import Split
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.sampling import rows_and_columns, thinned

#: The noise is raised by these factors in turn while the solve does not converge.
_UNTIL_CONVERGED = (1e2, 1e4)
#: And by these while the prediction strays further than this many times the data's range.
_UNTIL_CALM, _MOST_RANGES = (30, 30**2, 30**3, 30**4), 2.5
#: Errors that are not white are followed poorly past an edge, so they count this many times.
_ERROR_ALLOWANCE = 5
#: The tails of known sources leave no wavelength longer than this many of their blocks.
_BLOCKS_LEFT = 2
#: What they leave is sampled at this many nodes a side, and this many of those are its rim.
_RIM_SAMPLE, _RIM_DEPTH = 64, 2
#: A rim with this share of the power is as good as silent.
_QUIETEST_RIM = 1e-6
#: Lines each way, and nodes in all, that are enough to sample the range and the rim.
_SAMPLE_LINES, _SAMPLE_NODES = 300, 2**18
#: Every this many nodes of a prediction are looked at, as it is smooth.
_GLANCE = 4
#: The variance of the sixth difference of unit white noise.
_SIXTH_DIFFERENCE_GAIN = 924
#: The rim is the differences that have a blank within a run of this many.
_RIM_RUN = 9
#: The rim counts as noisier if it has this many times the variance inside, and there are
#: at least this many differences of each.
_NOISIER, _FEWEST_DIFFERENCES = 4, 100


@dataclass(frozen=True)
class Prediction:
    """A grid extended with the field that its model expects."""

    periodic: PeriodicGrid
    #: The model, with any more noise that the solve needed. A filter must assume it too.
    model: SpectrumModel
    converged: bool


def _rim_variance(samples: tuple[Array, ...]) -> float:
    """The variance of the noise along the outline if it is far above that inside.

    Gridding programs leave steps where lines end. Taken for signal, those would
    throw the prediction far off. Sixth differences show them and little else.
    """
    rim, inside = [], []
    for sample in samples:
        padded = np.pad(sample.astype(float), ((0, 0), (1, 1)), constant_values=np.nan)
        variance = np.diff(padded, 6) ** 2 / _SIXTH_DIFFERENCE_GAIN
        known = np.isfinite(variance)
        near = ~scipy.ndimage.minimum_filter1d(known, _RIM_RUN)
        rim.append(variance[known & near])
        inside.append(variance[~near])
    edge, rest = np.concatenate(rim), np.concatenate(inside)
    if min(len(edge), len(rest)) < _FEWEST_DIFFERENCES:
        return 0.0
    return float(edge.mean()) if edge.mean() >= _NOISIER * rest.mean() else 0.0


def _range_of(samples: tuple[Array, ...]) -> float:
    sample = np.concatenate(samples, axis=None)
    return float(np.fmax.reduce(sample, None) - np.fmin.reduce(sample, None))


def _rim_activity(values: Array, plane: Plane, tails: Tails) -> float:
    """The signal's power along the outline, over that of the whole map.

    A quiet edge must not be given anomalies. The tails leave little there, and at the
    shortest wavelengths, which fall off fastest from their sources, about the square of that.
    """
    rows, columns, left = thinned(values, plane, (_RIM_SAMPLE, _RIM_SAMPLE))
    left -= tails[0][rows] @ tails[1][columns].T
    seen = np.isfinite(left)
    rim = seen & ~scipy.ndimage.binary_erosion(seen, iterations=_RIM_DEPTH)
    share = (np.sum(left[rim] ** 2) + TINY) / (
        rim.sum() * np.mean(left[seen] ** 2) + TINY
    )
    return float(np.clip(share, _QUIETEST_RIM, 1) ** 2)


def _predict_once(
    values: Array, has_blanks: bool, plane: Plane, model: SpectrumModel, tails: Tails
) -> Prediction:
    """The tails are known already, so only what they leave is kriged."""
    by_row, by_column = tails
    shape = len(by_row), len(by_column)
    if not has_blanks:
        right, top = predict_margins(values, plane, model, tails)
        return Prediction(
            PeriodicGrid(values, plane, right, top), model, converged=True
        )
    residual = (-plane).add(values)
    if by_row.size:
        residual -= by_row[: len(values)] @ by_column[: values.shape[1]].T
    field, converged = predict_outline(residual, model, shape)
    if by_row.size:
        field += by_row @ by_column.T
    return Prediction(PeriodicGrid.without_margins(field, Plane()), model, converged)


def predict(
    values: Array,
    has_blanks: bool,
    plane: Plane,
    model: SpectrumModel,
    shape: Shape,
    far_field: FarField | None = None,
) -> Prediction:
    """Extend `values` less `plane` to a periodic array of this `shape`."""
    split = Split(model)
    errors = max(split.noise_at_crossover() - model.noise, 0)
    lines = _SAMPLE_NODES // np.array(values.shape[::-1])
    samples = rows_and_columns(values, lines.clip(2, _SAMPLE_LINES))
    roughness = max(_rim_variance(samples), model.noise + _ERROR_ALLOWANCE * errors)
    prior = model
    tails = np.zeros((shape[0], 0)), np.zeros((shape[1], 0))
    if far_field:
        tails = far_field.periodic(shape, model.spacing)
    if far_field and far_field.source.is_known:
        longest = _BLOCKS_LEFT * far_field.block_side
        corner = min(2 * np.pi / longest, split.crossover() / 2)
        prior = model.levelled_at(max(corner, model.corner))
        roughness = max(roughness, model.noise / _rim_activity(values, plane, tails))
    furthest = _MOST_RANGES * _range_of(samples)

    def attempt(noise: float) -> Prediction:
        return _predict_once(values, has_blanks, plane, prior.with_noise(noise), tails)

    def is_calm(prediction: Prediction) -> bool:
        periodic = prediction.periodic
        parts = [periodic.core] if has_blanks else [periodic.right, periodic.top]
        largest = max(abs(part[::_GLANCE, ::_GLANCE]).max() for part in parts)
        return bool(largest <= furthest + np.sqrt(prediction.model.noise))

    def calm_attempt(noise: float) -> Prediction:
        # Noise that only calms the edges says nothing of the interior.
        at_edges = roughness * (noise / model.noise)
        calm = with_more_noise(attempt, is_calm, at_edges, _UNTIL_CALM)
        return replace(calm, model=model.with_noise(noise))

    prediction = with_more_noise(
        calm_attempt, lambda made: made.converged, model.noise, _UNTIL_CONVERGED
    )
    if not prediction.converged:
        warn(
            "The prediction of the field at edges and gaps did not converge, so "
            "the map may show a rim there. Look for spikes or steps in the grid, "
            "and trust its interior only."
        )
    return prediction
