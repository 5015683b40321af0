"""Extending a grid to a periodic array with no blanks."""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.grids.edges import faded_margin, predict_margins
from potfield_inv.grids.kriging import Kriging, Prior
from potfield_inv.grids.model import SpectrumModel, fit_model
from potfield_inv.grids.outline import mend, refine
from potfield_inv.grids.periodogram import periodogram
from potfield_inv.grids.sampling import FACTOR, WHOLE, coarsen, spread
from potfield_inv.grids.trend import Plane, fit_regional
from potfield_inv.spectral.fftw import fast_size

PADDINGS = ("predict", "mirror", "edge", None)


@dataclass
class Extended:
    """A periodic array, in pieces so that a large grid need not be copied.

    It is `core` less `offset`, with `right` beside it and `top` after both.
    """

    core: Array
    offset: Plane
    right: Array
    top: Array
    converged: bool = True

    @classmethod
    def whole(cls, values: Array, converged: bool = True) -> "Extended":
        return cls(values, Plane(), values[:, :0], values[:0], converged)

    @property
    def shape(self) -> Shape:
        return len(self.core) + len(self.top), self.top.shape[1]

    def load(self, rows: slice, out: Array) -> None:
        """Write some rows of the array into `out`."""
        core, columns = self.core[rows], self.core.shape[1]
        (-self.offset).add(core, out[: len(core), :columns], rows.start)
        out[: len(core), columns:] = self.right[rows]
        first = max(rows.start - len(self.core), 0)
        out[len(core) :] = self.top[first : first + len(out) - len(core)]

    def array(self) -> Array:
        out = np.empty(self.shape)
        self.load(slice(0, len(out)), out)
        return out


def padded_shape(shape: Shape, spacing: Spacing, reach: float) -> Shape:
    """A fast size with room for a filter that reaches `reach` metres.

    A small grid is doubled. A large one gets a margin set by the filter.
    """
    margins = (
        np.clip(reach / size, 256, max(n, min(min(shape), 256)))
        for n, size in zip(shape, spacing)
    )
    multiple, nodes = 2, shape[0] * shape[1]
    while nodes > WHOLE:  # Each coarse copy must divide it.
        multiple, nodes = multiple * FACTOR, nodes // FACTOR**2
    return tuple(fast_size(n + int(m), multiple) for n, m in zip(shape, margins))


def _predict_outline(
    residual: Array, model: SpectrumModel, shape: Shape
) -> tuple[Array, bool]:
    """Extend a detrended grid with any outline to a periodic array."""
    seen = np.isfinite(residual)
    if residual.size <= WHOLE or min(residual.shape) < 16 * FACTOR:
        return Kriging(seen, Prior(model, shape)).predict(residual)
    coarse = coarsen(residual)
    spacing = (model.spacing[0] * FACTOR, model.spacing[1] * FACTOR)
    try:
        spectrum = periodogram(coarse, spacing)
    except ValueError:  # So few nodes have data that one solve can take them all.
        return Kriging(seen, Prior(model, shape)).predict(residual)
    coarse_model = fit_model(spectrum, rounding=np.sqrt(model.noise) / FACTOR)
    coarse_model = fit_regional(coarse, coarse_model, spectrum.step, False)[1]
    coarse_shape = tuple(-(-n // FACTOR) for n in shape)
    background, converged = _predict_outline(coarse, coarse_model, coarse_shape)
    field = refine(background, residual.dtype)
    return field, mend(field, residual, model) and converged


def rim_variance(values: Array) -> float:
    """The variance of the noise along the outline if it is far above that inside.

    Gridding programs leave steps where lines end. Taken for signal, those would
    throw the prediction far off. Sixth differences show them and little else.
    """
    rim, inside = [], []
    for lines in (values, values.T):
        sample = lines[
            spread(len(lines), int(np.clip(2**18 // lines.shape[1], 2, 300)))
        ]
        padded = np.pad(
            np.asarray(sample, float), ((0, 0), (1, 1)), constant_values=np.nan
        )
        variance = np.diff(padded, 6) ** 2 / 924
        known = np.isfinite(variance)
        near = ~scipy.ndimage.minimum_filter1d(known, 9)
        rim.append(variance[known & near])
        inside.append(variance[~near])
    edge, rest = (np.concatenate(parts) for parts in (rim, inside))
    if min(len(edge), len(rest)) < 100 or edge.mean() < 4 * rest.mean():
        return 0.0
    return float(edge.mean())


def predicted(
    values: Array, blanks: bool, trend: Plane, model: SpectrumModel, shape: Shape
) -> Extended:
    """Extend `values` less `trend` with the field that the model expects there."""
    noise = max(model.noise, model.unexplained, rim_variance(values))
    thinned = np.asarray(
        values[:: 1 + len(values) // 300, :: 1 + values.shape[1] // 300]
    )
    span = float(np.fmax.reduce(thinned, None) - np.fmin.reduce(thinned, None))
    # Data that are not a potential field, such as a step or a pure wave, can throw
    # the prediction far off. Then more and more of them is taken for noise.
    for _ in range(5):
        rough = model.with_noise(noise)
        if blanks:
            extended = Extended.whole(
                *_predict_outline((-trend).add(values), rough, shape)
            )
            outside = [extended.core[::4, ::4]]
        else:
            extended = Extended(
                values, trend, *predict_margins(values, trend, rough, shape)
            )
            outside = [extended.right[::4, ::4], extended.top[::4, ::4]]
        if max(abs(part).max() for part in outside) <= 2.5 * span + np.sqrt(noise):
            break
        noise *= 30
    return extended


def copied(values: Array, trend: Plane, shape: Shape, padding: str | None) -> Extended:
    """Extend full `values` less `trend` with their mirror image or edge values."""
    if padding is None:
        return Extended(values, trend, values[:, :0], values[:0])
    residual = (-trend).add(values)
    right = faded_margin(residual.T, shape[1], padding).T
    top = np.hstack(
        [faded_margin(part, shape[0], padding) for part in (residual, right)]
    )
    return Extended(residual, Plane(), right, top)
