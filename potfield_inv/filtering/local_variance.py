"""The local variance of the signal and of the noise, as maps.

Fields are not stationary: over strong, shallow sources the signal stays above the noise to
shorter wavelengths than over quiet ground. The grid is band-pass filtered, squared and
smoothed, and the result is divided by the variance that the model expects in the same band.
The signal is measured in a band around the cut-off wavenumber. The noise is measured at
wavenumbers above that band.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp, whole_power
from potfield_inv.base.types import Array
from potfield_inv.filtering.local_mean import LocalMean
from potfield_inv.filtering.operation import product
from potfield_inv.filtering.passband import Passband
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.model import SpectrumModel, linearity, true_cell
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.model.strength import SmoothMap
from potfield_inv.model.strike import Strike
from potfield_inv.spectral.filters import pseudo_inverse
from potfield_inv.spectral.planar import Store

#: The levels that each have a Wiener filter. A level is the logarithm of the local
#: signal-to-noise ratio over the model's. Closer levels gain nothing, and each level costs a
#: Fourier transform.
LEVELS = np.array([-6.0, -3.0, 0.0, 3.0])
#: This share of the model's signal power is added to the local signal power, so that the
#: quietest ground still has some signal.
_QUIETEST = 0.03
#: Squares are averaged by a Gaussian this many cut-off wavelengths wide. That is just wide
#: enough to smooth out the lobes of one anomaly.
_AVERAGING_WIDTH = 0.7
#: The weights that blend filters are smoothed by a Gaussian this many cut-off wavelengths
#: wide. A weight that changed within less than a wavelength would draw a line on the map.
_WEIGHT_WIDTH = 0.25
#: Random noise stays under this many standard deviations, even on the largest grids.
_SHARPEST_NOISE = 6.5
#: The least expected signal variance, in units of the white noise. It avoids a division by
#: zero on a grid that has no signal.
_LEAST_SIGNAL = 1e-30
#: The band in which noise is measured starts where ln(noise / signal) has this value, even
#: for the highest level. It starts at no more than this share of the Nyquist wavenumber.
_CLEAR_OF_SIGNAL, _HIGHEST_NOISE_BAND = 1, 0.8
#: The order of the high-pass filter, which is steep so that no signal leaks through; and the
#: multiple of its cut-off at which the wavenumber is clipped, as the gain there is one.
_HIGH_PASS_ORDER, _FAR_PAST = 12, 10
#: In the band of the noise, this many times the expected local signal is subtracted. Only the
#: rest counts as noise.
_SIGNAL_ALLOWANCE = 2
#: The half width of the band around the lines' Nyquist wavenumber, as a share of it.
_NYQUIST_BAND = 0.2


@dataclass(frozen=True)
class LocalVariance:
    """The local signal power and noise power, each as a ratio to the model's."""

    signal: SmoothMap
    noise: Array
    #: From 0 to 1: how surely the band of the noise holds a peak that is not random noise.
    sharpness: float

    @property
    def level(self) -> SmoothMap:
        """ln(signal / noise), within the range of `LEVELS`."""
        ratio = self.signal.values / self.noise
        return self.signal.with_values(np.clip(np.log(ratio), LEVELS[0], LEVELS[-1]))


def high_pass(cut_off: float, k: Wavenumbers) -> Array:
    """A steep, smooth high-pass response, which is one half at the wavenumber `cut_off`."""
    steep = whole_power(
        np.minimum(k.radial * (1 / cut_off), _FAR_PAST), _HIGH_PASS_ORDER
    )
    return steep / (1 + steep)


def _cut_off_band(eigenvalues: Array, alpha: Array, *_: Array) -> Array:
    """W·(1 − W) for the Wiener gain W: a band-pass that peaks where signal equals noise."""
    kept = eigenvalues * pseudo_inverse(eigenvalues, alpha)
    return kept * (1 - kept)


def _noise_band(split: Split) -> Response:
    """A response that passes the wavelengths that are too short to hold signal."""
    origin = split.model.origin
    nyquist = np.pi / true_cell(split.model.spacing, origin)
    clear = split.cut_off_wavenumber(LEVELS[-1] + _CLEAR_OF_SIGNAL)
    start = min(clear, _HIGHEST_NOISE_BAND * nyquist)
    if isinstance(origin, Resampling):
        # Beyond the old cells' Nyquist wavenumber the grid holds spectral images of the
        # strongest anomalies, which are not noise.
        return lambda k: high_pass(start, k) - high_pass(nyquist, k)
    return partial(high_pass, start)


def _notches(model: SpectrumModel) -> list[Response]:
    """For each set of linear features, a response that stops the waves across their strike.

    Such features have signal at the shortest wavelengths, and it must not count as noise.
    """

    def notch(strike: Strike, k: Wavenumbers) -> Array:
        return 1 - float(linearity(strike.aspect)) * strike.aspect * strike.power(k)

    strikes = (each.strike for each in model.rocks)
    return [partial(notch, each) for each in strikes if linearity(each.aspect)]


def _cut_off_cells(split: Split) -> list[float]:
    """The cut-off wavelength, in cells along each axis."""
    spacing = split.model.spacing
    wavelength = max(2 * np.pi / split.cut_off_wavenumber(), 2 * min(spacing))
    return [wavelength / step for step in spacing]


def weight_widths(split: Split) -> list[float]:
    """The width of the Gaussian that smooths a blend's weights, in cells along each axis."""
    return [_WEIGHT_WIDTH * cells for cells in _cut_off_cells(split)]


def smoothed(weights: SmoothMap, widths: list[float]) -> SmoothMap:
    """The map after a Gaussian filter, whose `widths` are in cells."""
    in_steps = np.minimum(np.divide(widths, weights.step), weights.values.shape)
    return weights.with_values(scipy.ndimage.gaussian_filter(weights.values, in_steps))


def local_energy(
    grid: CheckedGrid, split: Split, run: Callable[[Store], None]
) -> tuple[SmoothMap, float]:
    """The local mean square, and the largest square, of the filtered grid that `run` stores.

    Both are in units of the white noise's power, which keeps them within single precision.
    """
    unit = split.model.noise**-0.5
    widths = [_AVERAGING_WIDTH * cells for cells in _cut_off_cells(split)]
    mean = LocalMean(grid.values, grid.has_blanks, widths)
    peaks = []

    def store(rows: slice, lines: Array) -> None:
        lines *= unit
        mean.add(rows, np.square(lines, out=lines))
        # `mean.add` has set the blanks to zero.
        peaks.append(lines.max())

    run(store)
    return mean.result(), float(max(peaks))


def measure_local_variance(passband: Passband, wiener: Wiener) -> LocalVariance:
    """Measure the signal near the cut-off wavenumber, and the noise at higher wavenumbers.

    The noise varies because gridding errors gather at line ends and on steep slopes, and are
    faint on quiet ground. They show as power at the shortest wavelengths that the local signal
    does not account for. The local noise is never less than the model's white noise.
    """
    split, transform = wiener.split, passband.transform
    grid, white = transform.grid, split.model.noise
    # Longer waves than were measured may be far stronger than the model expects.
    measured = partial(high_pass, split.model.lowest)

    def band_response(k: Wavenumbers) -> Array:
        return measured(k) * _cut_off_band(*wiener.eigenvalues_and_alpha(k))

    band_signal, band_noise = np.divide(split.variances(band_response), white)
    after = transform.multiplier(measured, radial=True)
    band, _ = local_energy(
        grid, split, partial(passband.filter, _cut_off_band, after=after)
    )

    notches = _notches(split.model)
    response = reduce(product, notches, _noise_band(split))
    multiply = transform.multiplier(response, radial=not notches)
    short, peak = local_energy(grid, split, partial(transform.filter, multiply))
    short_signal, short_noise = np.divide(split.variances(response), white)

    usual_noise = np.clip(
        short.values / short_noise, white / split.noise_at_cut_off(), 1
    )
    signal = np.maximum(band.values - usual_noise * band_noise, 0)
    signal /= max(band_signal, _LEAST_SIGNAL)
    short_total = short_signal + short_noise
    unexplained = (
        short.values - signal * _SIGNAL_ALLOWANCE * short_signal
    ) / short_total
    noise = np.maximum(unexplained, usual_noise)
    signal = (signal + _QUIETEST * usual_noise) / (1 + _QUIETEST)

    typical = np.median(short.values[short.values > 0]) if peak else 1
    sharpest = np.sqrt(peak / min(short_noise, float(typical)))
    sharpness = float(ramp(sharpest - _SHARPEST_NOISE))
    return LocalVariance(band.with_values(signal), noise, sharpness)


def _near_nyquist(lines: FlightLines, k: Wavenumbers) -> Array:
    """A response that passes waves two line spacings long across the lines."""
    across = abs(k.components(lines.angle)[1]) / (lines.wavenumber / 2)
    return 1 / (1 + whole_power((across - 1) / _NYQUIST_BAND, 4))


def narrow_strength(transform: GridTransform, split: Split) -> Array:
    """The local power of narrow anomalies, over the model's.

    The band at the cut-off misses them, though the filter's errors gather there. They are
    linear features, and detail that is too fine for the flight lines.
    """
    responses: list[Response] = []
    if lines := split.model.lines:
        responses.append(partial(_near_nyquist, lines))
    if notches := _notches(split.model):
        short, others = split.cut_off_wavenumber(), reduce(product, notches)
        responses.append(lambda k: high_pass(short, k) * (1 - others(k)))

    def strength(response: Response) -> Array:
        run = partial(transform.filter, transform.multiplier(response))
        energy, _ = local_energy(transform.grid, split, run)
        return energy.values * (split.model.noise / sum(split.variances(response)))

    return np.max(list(map(strength, responses)), axis=0, initial=0)
