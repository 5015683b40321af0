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
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.model.layers import Layers
from potfield_inv.scattered.layout import nearest
from potfield_inv.scattered.tracks import TrackReadings, usual_step

#: The ratio between the frequencies that are compared. A filter closes over about this range.
_RATIO = 1.5
#: In the stop band, the natural logarithm of the variance has fallen by this much more than
#: an exponential decay allows. The spectra of rocks seldom reach it.
_CLIFF = 2.5
#: The stop band starts where the fall first has this share of its greatest value. Some filters
#: go on falling just as steeply, so the greatest value could lie anywhere in that band.
_NEARLY_STEEPEST = 0.85
#: The stop band starts at least this many steps of frequency from zero. Any nearer, the main
#: lobe of the taper would look like a filter.
_LEAST_STEPS = 6
#: The least wavelength of the stop band's edge, in metres. No moving gravimeter resolves
#: less. At shorter wavelengths, a cliff is more likely the flank of a sensor's swing.
_LEAST_WAVELENGTH = 1000
#: The spectrum is sampled this many times more finely than it is resolved, and is measured on
#: about this many stretches of the record at most.
_OVERSAMPLING, _MOST_STRETCHES = 4, 50
#: The outer two of a mean's three readings lie this share of the step between the means from
#: the middle one. The mean then passes at most a ninth of the power in the first octave of the
#: stop band.
_ARM = 2 / 3
#: Lines that lie over this many wavelengths of the stop band's edge apart share no anomalies
#: near that wavelength. Nothing then tells the noise from the rocks, and both stay in the map.
_FARTHEST = 2
#: Such a record's noise lies mostly above this share of the frequency of the stop band's edge.
_NOISY_FROM = 1 / 3
#: A step between readings that is over this many times the usual step is a gap in the record.
_GAP = 3
#: The means lie at least this many readings apart. A coarser record hardly shows its stop band.
_LEAST_STRIDE = 2


def _variance_above(stretches: list[Array], length: int) -> tuple[Array, Array]:
    """Frequencies in cycles per reading, and ln V: the log variance above each of them.

    The method is Welch's, on segments of this `length`. It is applied to the differences of the
    readings, as their flatter spectrum leaks less into the stop band.
    """
    long = [values for values in stretches if len(values) > length]
    padded = _OVERSAMPLING * length
    spectra = [
        scipy.signal.welch(np.diff(values), nperseg=length, nfft=padded)[1][1:]
        for values in long[:: 1 + len(long) // _MOST_STRETCHES]
    ]
    frequency = np.fft.rfftfreq(padded)[1:]
    power = np.mean(spectra, 0) / (2 * np.sin(np.pi * frequency)) ** 2 / padded
    return frequency, np.log(np.cumsum(power[::-1])[::-1] + TINY)


def _stop_band(stretches: list[Array], highest: float) -> tuple[float, float] | None:
    """The frequency at which a stop band starts, and the variance that could be noise.

    The result is None unless a stop band starts below the `highest` frequency.

    For sources at any depths, ln V falls at most about linearly with the frequency f. So its
    fall from f / r to f is at most about r times its fall from f / r² to f / r. A sharp
    filter clearly exceeds that, straight after a gentle fall. Its stop band starts where the
    fall is about at its steepest. A gradual filter has no such band, and needs none, as the
    layers can follow it.
    """
    lengths = list(map(len, stretches))
    length = int(np.quantile(np.repeat(lengths, lengths), 1 / 4)) - 1
    if highest * length <= _LEAST_STEPS:
        return None
    frequency, above = _variance_above(stretches, length)
    tried = frequency[(frequency * length >= _LEAST_STEPS) & (frequency < highest)]
    low, middle, high = (
        np.interp(tried / _RATIO**n, frequency, above) for n in (2, 1, 0)
    )
    before, fall = low - middle, middle - high
    if not ((fall - _RATIO * before > _CLIFF) & (before < _CLIFF)).any():
        return None
    stop = float(tried[np.argmax(fall > _NEARLY_STEEPEST * fall.max())])
    return stop, float(np.exp(np.interp(_NOISY_FROM * stop, frequency, above)))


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


def variance_in_stop_band(layers: Layers, reach: float, height: Array) -> Array:
    """The variance of the waves that a filter took from the field, if its means have a `reach`.

    No reading shows those waves, so they are extrapolated from the last octave that passed. In
    the crust, the variance above a wavenumber k falls about as 1 / k². So the stop band holds a
    third as much as that octave.
    """
    nyquist = np.pi * _ARM / reach
    return layers.variance_above(np.array(nyquist / 2), height.clip(layers.datum)) / 3


@dataclass(frozen=True)
class LowPassed:
    """A record that has a stop band."""

    #: The wavelength of the stop band's edge, in metres.
    wavelength: float
    #: Means of the readings, at the Nyquist step for that wavelength.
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
        found = _stop_band([readings.value[own] for own in stretches], highest)
        if found is None:
            return None
        stop, variance = found
        three = np.hstack([_triples(own, 1 / (2 * stop)) for own in stretches])
        before, middle, after = map(readings.take, three)
        means = replace(
            middle,
            value=readings.value[three].mean(0),
            height=readings.height[three].mean(0),
            arm=(after.place - before.place) / 2,
        )
        wavelength = step / stop
        is_alone = _between_runs(middle) > _FARTHEST * wavelength
        return cls(wavelength, means, variance, is_alone)

    def undecided_variance(self, height: Array) -> Array:
        """The variance at each `height` of the waves that could be either noise or rocks.

        They are continued as one wave, at half the wavenumber of the stop band's edge.
        """
        rise = height - self.means.height.mean()
        return self.shortest_variance * np.exp(-2 * np.pi * rise / self.wavelength)
