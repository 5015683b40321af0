"""The standard error of a kriged field, at any point and height.

Each point is kriged again from a few dozen readings, near and far, which gives a kriging
variance. Real fields vary more from place to place than the model does. So that variance is
multiplied by the mean square of the standardised prediction errors of nearby readings that
were about as hard to predict as the point.

The errors that levelling leaves in the runs are carried to the point by its kriging weights.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.progress import report
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import in_groups
from potfield_inv.estimation.least_squares import TAILS
from potfield_inv.scattered.field import HarmonicField
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.outside import Outside
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import TrackReadings, usual_step

#: Readings are averaged over this fraction of the depth to the sources. A few block means then
#: carry the information of many noisy readings.
_BLOCK = 0.4
#: The number of neighbours that are taken from each set of readings, from the finest set to the
#: coarsest. Each set has about this fraction as many readings as the set before.
_NEIGHBOURS, _COARSER = (14, 12, 8, 6), 1 / 4
#: A reading counts in a point's local factor if their prediction variances are similar. This is
#: the width of the Gaussian weight, in the natural logarithm of their ratio.
_ALIKE = 2
#: Points whose neighbours are held at once, which bounds the memory.
_POINTS_AT_ONCE = 20_000
#: Points whose matrices are solved at once, so that they stay in the cache.
_BATCH = 96


def _block_size(readings: Readings, model: Model) -> float:
    """The length in metres over which readings can be replaced by one mean at their middle."""
    size = min(_BLOCK * model.depth, readings.extent / sum(_NEIGHBOURS))
    if isinstance(readings, TrackReadings) and model.track.variances.any():
        order = readings.order_along_runs()
        speed = usual_step(np.diff(readings.distance[order])) / usual_step(
            np.diff(readings.clock[order])
        )
        size = min(size, speed * model.track.shortest)
    return size


@dataclass(frozen=True)
class ErrorModel:
    """What `standard_error` needs of a field."""

    field: HarmonicField
    model: Model
    readings: Readings
    #: Each reading is predicted from its conditioning set. These are the logarithm of the
    #: prediction's variance, and the prediction's error divided by its standard deviation.
    log_variance: Array
    misfit: Array
    #: The error from sources outside the survey, if the anomalies die away. Otherwise it is
    #: None, as the model already describes a field that has anomalies everywhere.
    outside: Outside | None

    @classmethod
    def of(cls, field: HarmonicField) -> "ErrorModel":
        model, readings = field.estimate.model, field.estimate.anomalies
        readings = readings.reduced(_block_size(readings, model))
        order, groups = in_groups(readings.place)
        readings = readings.take(order)
        factor = model.factor(readings, groups)
        log_variance = -2 * np.log(factor.matrix.diagonal())
        misfit = factor.whiten(readings.value - field.level)
        outside = Outside.of(readings, field) if field.dies_away else None
        return cls(field, model, readings, log_variance, misfit, outside)

    def _neighbours(self, place: Array) -> Array:
        """The nearest readings of each set, from the finest to the coarsest."""

        def points(places: Array) -> Array:
            return np.column_stack([places.real, places.imag])

        end, found = len(self.readings), []
        shares = [*[_COARSER] * (len(_NEIGHBOURS) - 1), 0]
        for wanted, share in zip(_NEIGHBOURS, shares, strict=True):
            start = max(min(int(share * end), end - wanted), 0)
            if count := min(wanted, end - start):
                tree = scipy.spatial.cKDTree(points(self.readings.place[start:end]))
                found.append(start + tree.query(points(place), range(1, count + 1))[1])
            end = start
        return np.hstack(found)

    def _variance(self, place: Array, height: Array, near: Array) -> Array:
        """The variance of the error at each point, if it is kriged from the readings `near`."""
        model, chosen = self.model, self.readings.take(near)
        squared = abs(chosen.place - place[:, None]) ** 2
        # How hard a point is to predict is judged at the height of the readings.
        own, towards = zip(
            *(model.at_points(place, h, chosen) for h in (height, chosen.height[:, 0])),
            strict=True,
        )
        among = model.matrices(self.readings, near)
        weights = np.linalg.solve(among, np.stack(towards, -1))
        variance, at_readings = np.maximum(
            own - np.einsum("hpm,pmh->hp", towards, weights), 0
        )
        hardness = np.log(at_readings + model.white.at(self.readings.take(near[:, 0])))
        alike = np.exp(
            -(((self.log_variance[near] - hardness[:, None]) / _ALIKE) ** 2) / 2
        )
        reach = np.median(squared[:, : _NEIGHBOURS[0]], axis=1, keepdims=True)
        alike *= reach / (reach + squared)
        # The posterior mean of the local factor, whose prior is that of Student's distribution.
        # So a few readings that fit well by chance cannot shrink an error bar to nothing.
        squares = (alike * self.misfit[near] ** 2).sum(1)
        local_variance = (squares + TAILS) / (alike.sum(1) + TAILS - 2)
        is_raised = height > chosen.height[:, : _NEIGHBOURS[0]].max(1)
        up = is_raised & (variance > at_readings)
        added = (variance - at_readings)[up]
        variance *= local_variance
        if self.outside and up.any():
            # Upward continuation only smooths the error at the readings' height. So any
            # increase in the variance comes from outside the survey.
            from_outside = self.outside.variance(place[up], height[up], added)
            variance[up] = (local_variance * at_readings)[up] + from_outside
        if errors := self.field.estimate.errors:
            assert isinstance(chosen, TrackReadings)
            of_levels = errors.covariance[chosen.run[:, :, None], chosen.run[:, None]]
            shares = weights[..., 0]
            variance += np.einsum("pm,pmn,pn->p", shares, of_levels, shares).clip(0)
        return variance + model.uncontinued(place, height) + self.field.unsolved

    def standard_error(self, east: Array, north: Array, height: Array) -> Array:
        place, variances = east + 1j * north, np.empty(len(east))
        above = self.field.above_ground(east, north, height)
        for block in slices(len(east), _POINTS_AT_ONCE):
            report("Working out error bars", block.start / len(east))
            points = place[block], above[block], self._neighbours(place[block])
            batches = [
                [part[own] for part in points] for own in slices(len(points[0]), _BATCH)
            ]
            variances[block] = np.concatenate(
                parallel_map(lambda batch: self._variance(*batch), batches)
            )
        return np.sqrt(variances)
