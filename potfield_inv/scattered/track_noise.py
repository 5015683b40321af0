"""Errors that are correlated along the track, such as low-passed noise or a swinging sensor.

Their covariance at a delay τ is a sum of Gaussian kernels (a spectral mixture),

    Σ θ·exp(−τ² / 2L²)·cos(2π·f·τ)

with a variance θ for each kernel. The lengths L run from the step between readings to a
quarter of a line. The frequency f is zero, except in the kernels for a swinging sensor or a
low-passed record.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.numerics import geometric_range
from potfield_inv.base.types import Array
from potfield_inv.scattered.pairs import Pairs
from potfield_inv.scattered.tracks import TrackReadings, runs, usual_step

#: The approximate ratio between successive lengths L, and the most lengths.
_RATIO, _MOST_LENGTHS = 1.6, 12
#: The longest L, as a fraction of a line. Each line's offset and drift model slower errors.
_LONGEST = 1 / 4
#: For a swing: L in periods, which is about how long the swing keeps its phase; the ratio
#: between the periods that are tried, which leaves no gap between their spectra; and the range
#: of those periods, in steps between readings. No period exceeds the longest L.
_STEADY_PERIODS, _PERIOD_RATIO, _PERIODS_IN_STEPS = 1.5, 1.17, (3, 40)
#: A low-passed record's noise is strongest a little under the filter's cut-off. So it gets
#: kernels with these frequencies, in cycles per step, and with an L in steps at which their
#: spectra overlap. Without them, shallow layers would imitate that noise. But unless the
#: lines lie close, these kernels would imitate rocks.
_BANDS, _BAND_LENGTH = (1 / 8, 1 / 4, 3 / 8), 2.2
#: `design` writes a kernel as a sum over Gaussian basis functions. Their centres (knots) lie
#: this fraction of L apart, and this many are used to each side of a reading. The relative
#: error is a ten-thousandth.
_KNOT_STEP, _KNOT_REACH = 0.7, 5


@dataclass(frozen=True)
class TrackNoise:
    """The kernels, in the units of the readings' clock."""

    lengths: Array
    frequencies: Array
    variances: Array
    #: The kernels up to this length are surely noise, which passed a low-pass filter.
    sure_length: float = 0

    @classmethod
    def possible_in(cls, readings: TrackReadings, are_close: bool) -> "TrackNoise":
        """All the kernels that these readings could show, each with no variance yet.

        The lines of a low-passed record `are_close` if they sample every wave that passed.
        Otherwise the rocks too differ from line to line, as the noise does.
        """
        clocks = [readings.clock[index] for index in runs(readings.run, readings.clock)]
        step = usual_step(np.concatenate([np.diff(clock) for clock in clocks]))
        if not step:
            return NO_TRACK_NOISE
        # Each line's span counts once for each of its readings, so that short turns have little
        # effect on the median.
        spans = np.repeat([np.ptp(clock) for clock in clocks], list(map(len, clocks)))
        longest = max(_LONGEST * np.median(spans), step)
        count = min(1 + round(np.log(longest / step) / np.log(_RATIO)), _MOST_LENGTHS)
        bands = np.array(_BANDS if are_close else ())
        sure_length = _BAND_LENGTH * step if are_close else 0
        lengths = np.r_[
            np.geomspace(step, longest, count), np.full(len(bands), sure_length)
        ]
        frequencies = np.r_[np.zeros(count), bands / step]
        return cls(lengths, frequencies, np.zeros(len(lengths)), sure_length)

    def with_swings(self) -> "TrackNoise":
        """With kernels for a swing of any period too."""
        if not len(self.lengths):
            return self
        least, most = np.multiply(_PERIODS_IN_STEPS, self.lengths[0])
        most = min(most, self.lengths.max())
        periods = geometric_range(least, most, _PERIOD_RATIO)
        return TrackNoise(
            np.r_[self.lengths, _STEADY_PERIODS * periods],
            np.r_[self.frequencies, 1 / periods],
            np.r_[self.variances, np.zeros(len(periods))],
            self.sure_length,
        )

    def present(self, or_plain: bool = False) -> "TrackNoise":
        """Only the kernels that have a variance, and with `or_plain` also all with f = 0."""
        kept = (self.variances > 0) | (or_plain & (self.frequencies == 0))
        own = self.lengths[kept], self.frequencies[kept], self.variances[kept]
        return TrackNoise(*own, self.sure_length)

    @property
    def shortest(self) -> float:
        """The least delay over which the errors change much."""
        rates = np.hypot(1 / self.lengths, 2 * np.pi * self.frequencies)
        return float(1 / rates[self.variances > 0].max())

    def with_variances(self, variances: Array) -> "TrackNoise":
        return replace(self, variances=variances)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        if len(which):
            delay = pairs.of(np.subtract, pairs.readings.clock)
        for length, frequency in zip(
            self.lengths[which], self.frequencies[which], strict=True
        ):
            # Far out the kernel is held at a negligible value, as underflow is slow.
            kernel = np.exp(np.maximum(-((delay / length) ** 2) / 2, -40))
            if frequency:
                phase = np.exp(2j * np.pi * frequency * pairs.readings.clock)
                kernel *= pairs.of(lambda a, b: (a * b.conj()).real, phase)
            yield kernel

    def design(self, clock: Array) -> "scipy.sparse.csr_array":
        """A matrix X for which X·Xᵀ is the covariance at the times of `clock`.

        Its columns are Gaussians at even knots.
        """
        blocks = [scipy.sparse.csr_array((len(clock), 0))]
        reach = np.arange(-_KNOT_REACH, _KNOT_REACH + 1)
        for each in np.flatnonzero(self.variances):
            step, frequency = _KNOT_STEP * self.lengths[each], self.frequencies[each]
            near = np.rint(clock / step)[:, None] + reach
            knots = np.unique(np.unique(near[:, _KNOT_REACH])[:, None] + reach)
            columns = np.searchsorted(knots, near)
            shapes = np.exp(-((_KNOT_STEP * (near - clock[:, None] / step)) ** 2))
            shapes *= np.sqrt(self.variances[each] * _KNOT_STEP * np.sqrt(2 / np.pi))
            phase = 2 * np.pi * frequency * clock[:, None]
            starts = len(reach) * np.arange(len(clock) + 1)
            for wave in (np.cos(phase), np.sin(phase)) if frequency else (1,):
                entries = (shapes * wave).ravel(), columns.ravel(), starts
                blocks.append(scipy.sparse.csr_array(entries, (len(clock), len(knots))))
        return scipy.sparse.hstack(blocks, "csr")


NO_TRACK_NOISE = TrackNoise(*np.zeros((3, 0)))
