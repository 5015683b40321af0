"""Finding a low-pass filter in the spectrum of a record along its track.

Layers of sources at any depths have a spectrum R(f) whose logarithm falls, in the end, no
faster than a straight line. A filter F(f) bends it down. So two models are compared:

    P = R + noise
    P = R + noise + F²·(R₂ + noise₂)

In the second, the first two terms stand for what the filter did not shape, such as its side
lobes and the rounding of the readings. The variances are fitted by Whittle's likelihood, for
each of many filters. The results are means over those filters, weighted by their likelihoods.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, geometric_range
from potfield_inv.base.types import Array
from potfield_inv.estimation.variances import BELIEVED, DOUBTED, fit_variances
from potfield_inv.model.layer import DEPTH_RATIO, layer_powers

#: The spectrum is measured on about this many stretches of the record at most.
_MOST_STRETCHES = 50
#: In steps of frequency: the width of the taper's main lobe, under which no power is used; and
#: the lowest start of a stop band, as that lobe would look like a filter that is any narrower.
_LOBE, _LEAST_STEPS = 2, 6
#: The spectrum is used up to this many times the highest start of a stop band.
_BEYOND = 3
#: The layers' range of depths is wider, by this factor at each end, than the spectrum needs.
_WIDER = 3
#: The ratio between the frequencies of successive bins, and between the filters that are tried.
_RATIO = 1.1
#: The least relative error of the model in a bin. No real spectrum follows it more closely.
_MISFIT = 0.2
#: The gain in log likelihood that shows a filter. One unfiltered line in fifty reaches it.
_CLEAR = (DOUBTED + BELIEVED) / 2
#: The noise that passed a filter lies mostly above this share of its cut-off frequency.
_NOISY_FROM = 0.4


def _gaussian(u: Array) -> Array:
    return 0.5 ** (u**2)


def _butterworth(u: Array) -> Array:
    """Of the sixth order, and run both forward and backward."""
    return 1 / (1 + u**12)


#: A gradual and a sharp filter, between which real ones lie. Each gain is a function of u, the
#: frequency over the cut-off, and is a half at u = 1. The number is the u at which the stop
#: band starts. Beyond it lies under a hundredth of the variance of filtered white noise.
_SHAPES = ((_gaussian, 1.75), (_butterworth, 1.35))


@dataclass(frozen=True)
class _Whittle:
    """The likelihood of a spectrum. The model's rows are in units of the measured power."""

    rows: Array
    weights: Array

    def cost(self, variances: Array) -> float:
        model = variances @ self.rows + TINY
        return float(self.weights @ (np.log(model) + 1 / model - 1))

    def scores(self, variances: Array) -> tuple[Array, Array]:
        model = variances @ self.rows + TINY
        relative = self.rows / model
        weighted = relative * self.weights
        return weighted @ (1 - 1 / model), weighted @ relative.T


@dataclass(frozen=True)
class _Spectrum:
    #: In cycles per reading, and the variance at each.
    frequency: Array
    power: Array
    #: The number of independent stretches that were averaged at each.
    count: Array

    @classmethod
    def of(cls, stretches: list[Array], length: int, highest: float) -> "_Spectrum":
        """By Welch's method, on segments of this `length`.

        It is applied to the differences of the readings, whose flatter spectrum leaks less.
        """
        long = [values for values in stretches if len(values) > length]
        long = long[:: 1 + len(long) // _MOST_STRETCHES]
        used = np.s_[_LOBE : int(length * min(highest, 1 / 2))]
        frequency = np.fft.rfftfreq(length)[used]
        spectra = np.array(
            [scipy.signal.welch(np.diff(own), nperseg=length)[1][used] for own in long]
        )
        mean = spectra.mean(0) + TINY
        # Independent periodograms scatter by as much as their mean. Those of lines that cross
        # the same body scatter less, and all those lines count as one.
        scatter = np.var(spectra / mean, 0).clip(0, 1)
        gain = 2 * np.sin(np.pi * frequency)
        return cls(frequency, mean / gain**2 / length, 1 + (len(long) - 1) * scatter)

    def variance_above(self, frequency: Array) -> Array:
        above = np.cumsum(self.power[::-1])[::-1] - self.power / 2
        return np.interp(frequency, self.frequency, above)

    @cached_property
    def _bins(self) -> tuple[Array, Array, Array]:
        """For each bin of frequencies: its first index, its variance and its weight."""
        _, starts, sizes = np.unique(
            np.log(self.frequency) // np.log(_RATIO),
            return_index=True,
            return_counts=True,
        )
        independent = np.add.reduceat(self.count, starts) / np.minimum(sizes, _LOBE)
        weights = 1 / (1 / independent + _MISFIT**2)
        return starts, np.add.reduceat(self.power, starts), weights

    def cost(self, powers: Array) -> float:
        """The negative log likelihood of the best sum of these rows; zero for a perfect fit."""
        starts, measured, weights = self._bins
        rows = np.add.reduceat(powers, starts, 1) / measured
        rows /= rows.max(1, keepdims=True) + TINY
        root = np.sqrt(weights)
        start = scipy.optimize.nnls((rows * root).T, root, maxiter=30 * len(rows))[0]
        return fit_variances(_Whittle(rows, weights), start)[1]


@dataclass(frozen=True)
class StopBand:
    #: In cycles per reading: where it starts, and where the filter's gain is a half.
    edge: float
    cut_off: float
    #: The variance of the shortest waves that passed, among which the noise lies.
    shortest_variance: float


def stop_band_of(stretches: list[Array], highest: float) -> StopBand | None:
    """The stop band of evenly sampled `stretches`, if it starts under a `highest` frequency."""
    lengths = list(map(len, stretches))
    length = int(np.quantile(np.repeat(lengths, lengths), 1 / 4)) - 1
    if highest * length <= _LEAST_STEPS:
        return None
    spectrum = _Spectrum.of(stretches, length, _BEYOND * highest)
    frequency = spectrum.frequency
    depths = geometric_range(1 / (_WIDER * frequency[-1]), _WIDER * length, DEPTH_RATIO)
    plain = np.vstack([np.ones(len(frequency)), layer_powers(depths, frequency).T])
    unfiltered = spectrum.cost(plain)
    if unfiltered < _CLEAR:  # No cost is negative, so no filter could gain enough.
        return None

    def with_filter(gain: Array) -> float:
        # Under a filter every second layer is enough, which saves time.
        return spectrum.cost(np.vstack([plain, gain**2 * plain[::2]]))

    edges = geometric_range(_LEAST_STEPS / length, frequency[-1], _RATIO)
    cut_offs = np.array([edges / stop for _, stop in _SHAPES])
    costs = np.array(
        [
            [with_filter(gain(frequency / cut_off)) for cut_off in own]
            for (gain, _), own in zip(_SHAPES, cut_offs, strict=True)
        ]
    )
    # An edge that is too low would lose anomalies. So if both shapes fit, the higher is taken.
    of_shapes = np.exp(scipy.special.softmax(-costs, 1) @ np.log(edges))
    edge = of_shapes[costs.min(1) < costs.min() + DOUBTED].max()
    if unfiltered - costs.min() < _CLEAR or edge > highest:
        return None
    chances = scipy.special.softmax(-costs)
    cut_off = np.exp(np.sum(chances * np.log(cut_offs)))
    shortest = np.sum(chances * spectrum.variance_above(_NOISY_FROM * cut_offs))
    return StopBand(edge, cut_off, shortest)
