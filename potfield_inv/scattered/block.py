"""One connected block of a survey: its kriged field, and the corrections to its readings.

Wild readings are removed, the block is rotated, and dense readings are averaged. Then
`field.py` fits the field.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from potfield_inv.base.numerics import rms
from potfield_inv.base.types import Array
from potfield_inv.scattered.estimate import Known
from potfield_inv.scattered.field import HarmonicField, fit_field
from potfield_inv.scattered.layout import Coverage, best_turn
from potfield_inv.scattered.log import Log, combined
from potfield_inv.scattered.low_passed import LowPassed
from potfield_inv.scattered.mesh import MOST_NODES
from potfield_inv.scattered.plane import less_plane
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.tracks import TrackReadings, on_tracks, usual_step
from potfield_inv.scattered.uncertainty import ErrorModel
from potfield_inv.scattered.validation import left_out
from potfield_inv.scattered.wild import without_wild

#: Readings are averaged over this fraction of the line spacing. With finer data, the fit would
#: follow the instrument's filter and the mis-ties more than the field between the lines.
_BLOCK = 0.12
#: With more readings than this, they are averaged over at least one cell of the finest mesh
#: that is allowed.
_MANY = 50_000
#: Fourth differences under this share of the readings' deviation hold no detail. There must be
#: this many of them.
_SMOOTH, _FEWEST_MEANS = 0.03, 300
#: The means replace the readings only if their number is under this fraction of the readings'.
_WORTH_AVERAGING = 0.75
#: Positions are rounded to this many binary digits of the survey's extent. Positions on a
#: regular pattern can lie exactly on the edge between two averaging cells, where rounding
#: errors would otherwise decide which cell they join.
_PLACE_BITS = 26
#: The misfit is measured on up to this many readings.
_CHECKED = 20_000


def _smooth_length(readings: TrackReadings) -> float:
    """The longest step along the runs over which the readings are all but a cubic curve.

    Closer readings add nothing. Those of a low-passed record would only make the fit follow
    the shape of the filter.
    """
    order = readings.order_along_runs()
    value, run = readings.value[order], readings.run[order]
    stride, most = 1, _SMOOTH * value.std()
    while True:
        own, reach = np.s_[:: 2 * stride], 4
        differences = np.diff(value[own], reach)[run[own][reach:] == run[own][:-reach]]
        if len(differences) < _FEWEST_MEANS or abs(differences).max() >= most:
            return (stride > 1) * stride * usual_step(np.diff(readings.distance[order]))
        stride *= 2


def _averaged(readings: Readings, coverage: Coverage) -> Readings:
    """Means of the readings, if they lie much closer than the map needs."""
    size = _BLOCK * coverage.spacing
    if isinstance(readings, TrackReadings):
        size = max(size, _smooth_length(readings))
    if len(readings) > _MANY:
        cell = np.sqrt(coverage.area / MOST_NODES)
        size = max(size, cell or coverage.length / _MANY)
    fewer = readings.reduced(size) if size else readings
    return fewer if len(fewer) < _WORTH_AVERAGING * len(readings) else readings


def _labels(readings: TrackReadings, groups: Array) -> list[Array]:
    """For each kind of group, each run's number. Any tie lines are a group too.

    Ties are flown at another time than the other lines, and often share an error of level.
    """
    course = np.zeros(len(groups), complex)
    course[readings.run] = readings.course / readings.direction
    is_tie = abs(course.imag) > abs(course.real)
    return [*groups.T, *([is_tie * 1] if is_tie.any() else [])]


@dataclass(frozen=True)
class Block:
    """A block is fitted in its own frame, rotated so that a corridor lies along an axis."""

    #: The rotation into that frame: a unit complex number that multiplies east + i·north.
    turn: complex
    field: HarmonicField
    #: Which of the given readings were used, and those readings in the block's frame.
    used: Array
    readings: Readings
    low_passed: LowPassed | None
    given_noise: float | None

    @classmethod
    def fit(cls, readings: Readings, log: Log | None, known: Known) -> "Block":
        quantum = 2 ** (np.round(np.log2(readings.extent)) - _PLACE_BITS)
        readings = readings.moved_to(np.round(readings.place / quantum) * quantum)
        used = np.arange(len(readings))
        if log:
            run = combined(log.line, *log.groups.T)
            used, run = without_wild(readings, run, log.times is not None)
        turn = best_turn(readings.place[used])
        readings = readings.take(used).turned(turn)
        coverage, record = Coverage.of(readings.place), None
        if log:
            log, first = log.take(used), np.unique(run, return_index=True)[1]
            platform = combined(0 * run, *log.groups.T)
            readings = on_tracks(readings, run, platform, coverage.spacing, log.times)
            known = replace(known, labels=_labels(readings, log.groups[first]))
            record = LowPassed.found_in(readings)
        if record and not record.is_alone:
            field = fit_field(record.means, known, coverage)
        else:
            known = replace(known, shows_track_noise=not record)
            field = fit_field(_averaged(readings, coverage), known, coverage)
        return cls(turn, field, used, readings, record, known.noise)

    def own_points(self, east: Array, north: Array, height: Array) -> Points:
        place = (east + 1j * north) * self.turn
        return place.real, place.imag, height

    def predict(self, *points: Array) -> Array:
        return self.field(*self.own_points(*points))

    def surface(self, east: Array, north: Array) -> Array:
        """The heights at which the readings are taken to lie, if their own are not used."""
        fitted = self.field.estimate
        ground = fitted.ground.at((east + 1j * north) * self.turn)
        return ground + np.median(fitted.anomalies.height)

    def clearance(self, *points: Array) -> float:
        return self.field.clearance(*self.own_points(*points))

    @cached_property
    def _error_model(self) -> ErrorModel:
        return ErrorModel.of(self.field)

    @property
    def is_one_line(self) -> bool:
        """If so, any noise that is smooth along the line looks just like the field."""
        readings = self.readings
        is_one_run = isinstance(readings, TrackReadings) and not readings.run.any()
        return is_one_run and not self.field.estimate.coverage.spacing

    def standard_error(self, east: Array, north: Array, height: Array) -> Array:
        points = self.own_points(east, north, height)
        variance = self._error_model.standard_error(*points) ** 2
        if self.low_passed:
            layers = self.field.estimate.model.layers
            above = self.field.above_ground(*points)
            variance += self.low_passed.unseen_variance(layers, above)
        if self.given_noise and self.is_one_line:
            # The noise that is not in the misfit is in the field.
            variance = np.maximum(variance, self.given_noise**2 - self.misfit**2)
        return np.sqrt(variance)

    def left_out(self) -> pd.DataFrame:
        out, misfit = left_out(self.field)
        out = out.turned(1 / self.turn)
        where = {"easting": out.east, "northing": out.north, "upward": out.height}
        return pd.DataFrame(where | {"reading": out.value, "misfit": misfit})

    def corrections(self) -> pd.DataFrame:
        """For each reading that was used, the parts of its error."""
        readings, errors = self.readings, self.field.estimate.errors
        assert errors and isinstance(readings, TrackReadings)
        columns = {
            "total": errors.at(readings),
            "offset": errors.levels[readings.run],
            "offset_error": np.sqrt(errors.covariance.diagonal().clip(0))[readings.run],
            "drift": errors.drifts[readings.run],
            "heading_error": errors.by_heading(readings),
            "lag": errors.lag,
            "along_track": self.field.track_errors(readings.clock),
            "along": readings.along,
        }
        return pd.DataFrame(columns, self.used)

    @cached_property
    def misfit(self) -> float:
        """The RMS of the levelled readings less the field, for readings of unit weight."""
        fitted = self.field.estimate
        some = np.random.default_rng(0).permutation(len(self.readings))[:_CHECKED]
        readings = self.readings.take(some)
        if fitted.errors and isinstance(readings, TrackReadings):
            readings = fitted.errors.taken_from(readings)
        above = self.field.above_ground(readings.east, readings.north, readings.height)
        if not fitted.uses_heights:
            above = np.full(len(above), fitted.model.layers.datum)
        left = less_plane(readings, fitted.regional).value
        left -= self.field.anomaly(readings.east, readings.north, above)
        return rms(left * np.sqrt(readings.weight))

    def noise_level(self) -> float:
        """The standard deviation of the noise in a reading of unit weight.

        It is the larger of the model's noise and the misfit.
        """
        fitted, misfit = self.field.estimate, self.misfit
        # The model is fitted to means of n readings, so it measures only the noise of a mean,
        # σ² / n. The rest of σ² is the scatter about those means, which the misfit includes.
        count = fitted.anomalies.weight.mean() / self.readings.weight.mean()
        white = fitted.model.noise
        white = min(white, white / count + misfit**2)
        return max(float(np.sqrt(white + fitted.model.track.variances.sum())), misfit)
