"""Records that were low-pass filtered along the track, as those of a moving gravimeter are.

The filter took the short waves out of the field as well as out of the noise. Read as values at
points, such a record shows no shallow rocks along the lines. The differences that those rocks
make between the lines would then be removed as errors.

So the filter's stop band is found, and the record is sampled no more finely than that band
requires. Each sample is the mean of three readings, and the model takes the same mean of the
field. That mean hides most of the stop band, so the filter's own shape is not needed.

Only a nearby line can tell such a record's noise from the rocks. Without one, the record is
mapped as it is, and its shortest waves count in the error bars.
"""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.model.layers import Layers
from potfield_inv.scattered.layout import nearest
from potfield_inv.scattered.stop_band import stop_band_of
from potfield_inv.scattered.tracks import TrackReadings, usual_step

#: The least wavelength of the stop band's edge, in metres. No moving gravimeter resolves
#: less. At shorter wavelengths, a cliff is more likely the flank of a sensor's swing.
_LEAST_WAVELENGTH = 1000
#: The outer two of a mean's three readings lie this share of the step between the means from
#: the middle one. The mean then passes at most a ninth of the power in the first octave of the
#: stop band.
_ARM = 2 / 3
#: Lines that lie over this many cut-off wavelengths apart share no anomalies near that
#: wavelength. Nothing then tells the noise from the rocks, and both stay in the map.
_FARTHEST = 1.5
#: The last octave that a filter passes starts at this share of its cut-off frequency.
_LAST_OCTAVE = 2 / 3
#: A step between readings that is over this many times the usual step is a gap in the record.
_GAP = 3
#: The means lie at least this many readings apart. A coarser record hardly shows its stop band.
_LEAST_STRIDE = 2


def _triples(stretch: Array, stride: float) -> Array:
    """A column of three indices for each mean. At each end the three are one reading."""
    last = len(stretch) - 1
    middle = np.linspace(0, last, 1 + int(np.ceil(last / stride))).round().astype(int)
    arm = np.minimum(round(_ARM * stride), np.minimum(middle, last - middle))
    return stretch[middle + np.outer([-1, 0, 1], arm)]


def _between_runs(readings: TrackReadings) -> float:
    """The usual distance from a run to the next, as measured from the odd runs to the even."""
    is_odd = readings.run % 2 == 1
    if not is_odd.any():
        return np.inf
    distances, _ = nearest(readings.place[~is_odd], readings.place[is_odd])
    return float(np.median(distances))


@dataclass(frozen=True)
class LowPassed:
    """A record that has a stop band."""

    #: The wavelength in metres at which the filter's gain is a half.
    wavelength: float
    #: Means of the readings, at the Nyquist step for the stop band's edge.
    means: TrackReadings
    #: The variance of the shortest waves that passed, among which the noise lies.
    shortest_variance: float
    #: Whether no line has another near enough to tell its noise from the rocks.
    is_alone: bool

    @classmethod
    def found_in(cls, readings: TrackReadings) -> "LowPassed | None":
        order = readings.order_along_runs()
        steps = np.diff(readings.distance[order])
        step = usual_step(steps)
        is_break = (np.diff(readings.run[order]) > 0) | (steps > _GAP * step)
        stretches = np.split(order, np.flatnonzero(is_break) + 1)
        highest = min(step / _LEAST_WAVELENGTH, 1 / (2 * _LEAST_STRIDE))
        band = stop_band_of([readings.value[own] for own in stretches], highest)
        if band is None:
            return None
        three = np.hstack([_triples(own, 1 / (2 * band.edge)) for own in stretches])
        before, middle, after = map(readings.take, three)
        means = replace(
            middle,
            value=readings.value[three].mean(0),
            height=readings.height[three].mean(0),
            arm=(after.place - before.place) / 2,
        )
        wavelength = step / band.cut_off
        is_alone = _between_runs(middle) > _FARTHEST * wavelength
        return cls(wavelength, means, band.shortest_variance, is_alone)

    def unseen_variance(self, layers: Layers, height: Array) -> Array:
        """The variance at each `height` of the errors that a fit of these `layers` cannot show.

        On a line that is alone, that is the noise. It is continued as one wave. Otherwise it
        is the waves that the filter took from the field, which are extrapolated from the last
        octave that passed. In the crust, the variance above a wavenumber k falls about as
        1 / k². So those waves hold a third as much as that octave.
        """
        wavenumber = _LAST_OCTAVE * 2 * np.pi / self.wavelength
        if self.is_alone:
            return self.shortest_variance * np.exp(
                -2 * wavenumber * (height - layers.datum)
            )
        return (
            layers.variance_above(np.array(wavenumber), height.clip(layers.datum)) / 3
        )
