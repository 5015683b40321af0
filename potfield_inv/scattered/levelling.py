"""Each line's offset and drift, the heading error and the lag, together with the field.

Vecchia's factor whitens the field, so what is left of the errors is found by plain least
squares. A tie line needs no special care: where it crosses a line, the field predicts one
from the other closely, and so that place counts for much.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.progress import report
from potfield_inv.base.types import Array
from potfield_inv.scattered.groups import scattered_factor
from potfield_inv.scattered.lag import further_lag
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.likelihood import rough_layers
from potfield_inv.scattered.line_fit import (
    DRIFT,
    HEADING,
    KINDS,
    OFFSET,
    POLYNOMIAL,
    fit_lines,
)
from potfield_inv.scattered.misplacement import with_errors_of_position
from potfield_inv.scattered.plane import Plane
from potfield_inv.scattered.tracks import LineReadings

#: With more lines than this, their equations are too many to solve whole.
MOST_LINES = 3000
#: Forerunners of each reading: enough to reach the next lines, at the scales that show them.
_NEIGHBOURS = 20
#: The levels, the lag and the layers are fitted in turn, up to this many times. They are
#: settled once the levels move by under a standard error, and the lag by under this share of
#: the line spacing.
_MOST_TURNS, _SETTLED_LAG = 6, 0.04
#: The finest readings add little. This many are used, or this share if that is more.
_ENOUGH, _LEAST_SHARE = 50_000, 1 / 4
#: The field is free to hold any polynomial of this degree, so that the lines' errors never do.
_FREE_DEGREE = 3


@dataclass(frozen=True)
class LineErrors:
    """What was taken out of the readings."""

    #: For each line: at its middle, the change from its start to its end, and the variance
    #: that is left in the first.
    offsets: Array
    drifts: Array
    offset_variances: Array
    #: A reading is too high by the part of this, east + i·north, along its heading.
    heading: complex = 0
    #: Metres by which readings are logged late.
    lag: float = 0

    def by_heading(self, heading: Array) -> Array:
        return (np.conj(self.heading) * heading).real

    def taken_from(self, readings: LineReadings) -> LineReadings:
        """With their levels mended. The lag is left."""
        line = readings.line
        errors = self.offsets[line] + self.drifts[line] * readings.along
        errors += self.by_heading(readings.heading)
        return replace(readings, value=readings.value - errors)


def _design(readings: LineReadings, lines: int) -> "scipy.sparse.csr_array":
    """A column for each offset, for each drift, and for the two parts of the heading error."""
    count, line, heading = len(readings), readings.line, readings.heading
    last = np.full(count, 2 * lines)
    columns = np.column_stack([line, lines + line, last, last + 1])
    values = np.column_stack(
        [np.ones(count), readings.along, heading.real, heading.imag]
    )
    return scipy.sparse.csr_array(
        (values.ravel(), columns.ravel(), 4 * np.arange(count + 1)),
        (count, 2 * lines + 2),
    )


def _polynomials(readings: LineReadings) -> Array:
    """On straightened lines, or a line's wander would pass for evidence of them."""
    place = readings.straightened()
    place = (place - place.mean()) / readings.extent
    degrees = range(_FREE_DEGREE + 1)
    powers = [(i, j) for i in degrees for j in degrees if i + j <= _FREE_DEGREE]
    return np.column_stack([place.real**i * place.imag**j for i, j in powers])


def _improved(
    errors: LineErrors, readings: LineReadings, near: Array, layers: Layers
) -> tuple[LineErrors, bool]:
    """Better errors, and whether they have settled. The lag so far is already out."""
    lines, layers = len(errors.offsets), with_errors_of_position(layers, readings)
    factor = scattered_factor(readings, near, layers)
    by_error = factor.matrix @ _design(readings, lines)
    free = factor.whiten(_polynomials(readings))
    kinds = np.repeat(KINDS, (lines, lines, 2, free.shape[1]))
    before = factor.whiten(errors.taken_from(readings).value)
    fit = fit_lines(
        scipy.sparse.hstack([by_error, free], "csr"),
        kinds,
        factor.whiten(readings.value),
        before,
        near,
        readings.value.var() + layers.noise,
    )
    better = LineErrors(
        offsets=fit.sizes[kinds == OFFSET],
        drifts=fit.sizes[kinds == DRIFT],
        offset_variances=fit.covariance.diagonal()[kinds == OFFSET],
        heading=complex(*fit.sizes[kinds == HEADING]),
    )
    mended = better.taken_from(readings)
    change = fit.weights @ (factor.whiten(mended.value) - before) ** 2
    further = further_lag(mended, near, layers, fit, is_believed=bool(errors.lag))
    is_settled = change < max(fit.determined[:POLYNOMIAL].sum(), 1)
    is_settled &= abs(further) < _SETTLED_LAG * readings.line_spacing
    return replace(better, lag=errors.lag + further), bool(is_settled)


def levelled(
    readings: LineReadings,
    near: Array,
    regional: Plane,
    layers: Layers,
    noise_is_known: bool,
) -> tuple[LineReadings, LineErrors, Layers]:
    """The mended anomalies over the `regional`, their errors, and their layers."""
    errors = LineErrors(*np.zeros((3, readings.line.max() + 1)))
    count = max(_ENOUGH, int(_LEAST_SHARE * len(readings)))
    coarse = readings.first(count)
    near = near[:count, :_NEIGHBOURS]
    moved = regional.taken_from(coarse)
    for turn in range(_MOST_TURNS):
        report("Levelling", turn / _MOST_TURNS)
        errors, is_settled = _improved(errors, moved, near, layers)
        moved = regional.taken_from(coarse.moved_back(errors.lag))
        layers = rough_layers(errors.taken_from(moved), near, layers, noise_is_known)
        if is_settled:
            break
        if errors.lag:  # Neighbours suit the places that they were chosen at.
            near = moved.forerunners(_NEIGHBOURS)
    moved = regional.taken_from(readings.moved_back(errors.lag))
    return errors.taken_from(moved), errors, layers
