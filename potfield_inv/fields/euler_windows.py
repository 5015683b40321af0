"""Solving Euler's equation in one window, which is moved on to its own solution."""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.fields.derivatives import length

#: A contact's equation has a free constant, which a tiny index makes of the base level.
_LEAST_INDEX = 1e-3
#: A window's radius is its source's depth, but at least this many cells. It is moved on to
#: its solution this many times.
_LEAST_CELLS, _MOVES = 3, 3
#: A window needs this share of its nodes, and no more than this many across are used.
_LEAST_FILLED, _MOST_ACROSS = 0.6, 41
#: The depth is found again in windows of these relative sizes. Neighbours and a wrong index
#: make those disagree, which counts in the error.
_OTHER_SIZES = (0.65, 1.5)
#: A window's misfits are smooth, and amount to only this many independent ones.
_INDEPENDENT = 4
#: A solution must lie within this share of its depth from its peak, and have under this
#: share of its depth as its error.
_FURTHEST, _MOST_ERROR = 0.8, 0.2
#: A source is long if its place is this many times less certain one way than the other.
_ELONGATED = 5


@dataclass(frozen=True)
class Solution:
    #: Metres along the grid's columns and rows, as x + iy.
    place: complex
    depth: float
    variance: float


def _euler_fit(
    places: Array, field: Array, gradient: list[Array], index: float
) -> tuple[Array, Array]:
    """A source's position (x₀, y₀, z₀) and its covariance, from readings at x + iy and z = 0.

    Euler's equation, (r − r₀)·∇f = N (b − f), is solved by least squares for the position r₀
    and the base level b (Reid and others, 1990). N is the structural index.
    """
    design = np.column_stack([*gradient, np.full(len(field), index)])
    data = places.real * gradient[0] + places.imag * gradient[1] + index * field
    inverse = np.linalg.inv(design.T @ design)
    estimate = inverse @ design.T @ data
    variance = np.sum((data - design @ estimate) ** 2) / (len(data) - len(estimate))
    return estimate[:3], variance * inverse[:3, :3]


def _across_strike(shift: Array, covariance: Array) -> Array:
    """Along a dyke or a contact any place fits, so the window's own is kept."""
    variances, directions = np.linalg.eigh(covariance)
    if variances[1] < _ELONGATED**2 * variances[0]:
        return shift
    return directions[:, 0] * (directions[:, 0] @ shift)


@dataclass(frozen=True)
class Maps:
    """The field and its derivatives along x, y and up, stacked."""

    values: Array
    spacing: Spacing
    index: float
    #: No window fits on the grid for a source below this.
    deepest: float

    def solve(self, centre: complex, radius: float) -> Solution | None:
        """In one round window; None if that is mostly blank, or shows no source."""
        radius = max(radius, _LEAST_CELLS * max(self.spacing))
        rows, columns = np.meshgrid(
            *(
                np.unique(
                    np.linspace(middle - radius, middle + radius, _MOST_ACROSS) // step
                ).astype(int)
                for middle, step in zip(
                    (centre.imag, centre.real), self.spacing, strict=True
                )
            )
        )
        offsets = columns * self.spacing[1] + 1j * rows * self.spacing[0] - centre
        is_round = abs(offsets) <= radius
        on_grid = (
            (rows >= 0)
            & (rows < self.values.shape[1])
            & (columns >= 0)
            & (columns < self.values.shape[2])
        )
        taken = is_round & on_grid
        data, offsets = self.values[:, rows[taken], columns[taken]], offsets[taken]
        is_known = np.isfinite(data[0])
        if is_known.sum() < _LEAST_FILLED * is_round.sum():
            return None
        # In radii, and in the anomaly's own size, the equations are well scaled.
        (field, *gradient), offsets = (
            data[:, is_known].astype(float),
            offsets[is_known] / radius,
        )
        size, level = radius * length(*gradient).max(), field.mean()
        if not size > 0:
            return None
        try:
            location, covariance = _euler_fit(
                offsets,
                (field - level) / size,
                [part * radius / size for part in gradient],
                max(self.index, _LEAST_INDEX),
            )
        except np.linalg.LinAlgError:
            return None
        x, y = radius * _across_strike(location[:2], covariance[:2, :2])
        up = radius * location[2]
        variance = radius**2 * covariance[2, 2] * len(offsets) / _INDEPENDENT
        found = Solution(centre + complex(x, y), -up, variance)
        return found if 0 < -up < self.deepest and variance >= 0 else None

    def source_under(self, peak: complex, radius: float) -> Solution | None:
        found: Solution | None = Solution(peak, min(radius, self.deepest), 0)
        for _ in range(_MOVES):
            assert found
            found = self.solve(found.place, found.depth)
            if found is None or abs(found.place - peak) > _FURTHEST * found.depth + max(
                self.spacing
            ):
                return None
        assert found
        others = [self.solve(found.place, size * found.depth) for size in _OTHER_SIZES]
        spread = max(
            ((other.depth - found.depth) ** 2 for other in others if other),
            default=np.inf,
        )
        found = replace(found, variance=found.variance + spread)
        return found if found.variance < (_MOST_ERROR * found.depth) ** 2 else None
