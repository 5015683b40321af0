"""A Wiener filter that follows the map.

Fields are not stationary: over strong, shallow sources the signal stays above
the noise to shorter wavelengths than over quiet ground. So the signal power is
scaled by the local energy near the cut-off, and filters for a few scales are
blended node by node.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array
from potfield_inv.filtering.operation import Filter, unchanged
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.filtering.wiener import Wiener, damped
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.local_mean import LocalMean, SmoothMap
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse
from potfield_inv.spectral.planar import Multiply, Store

#: The levels that have a filter each. Closer ones gain nothing, and each costs a transform.
LEVELS = np.array([-6.0, -3.0, 0.0, 3.0])
#: The share of the whole grid's signal that even the quietest ground is given.
_QUIETEST = 0.03
#: Wavenumbers where no filter has this much gain are left out of the transforms.
_LEAST_GAIN = 1e-4
#: Energy is averaged over a Gaussian this many cut-off wavelengths wide: wide enough to
#: smooth out the lobes of one anomaly, and no wider.
_AVERAGING_WIDTH = 0.7
#: With less signal than this, in units of the noise, there is no map to follow.
_LEAST_SIGNAL = 1e-30
#: Local noise is measured where even the highest level's signal is this many e-folds under
#: the noise, but from no higher than this share of the Nyquist wavenumber.
_CLEAR_OF_SIGNAL, _HIGHEST_NOISE_BAND = 1, 0.8
#: The order of the high-pass that measures it, steep so that no signal leaks through.
_NOISE_BAND_ORDER = 12
#: This many times the expected signal is allowed for in that band before noise is blamed.
_SIGNAL_ALLOWANCE = 2
#: A gridded band can be nearly empty. It is taken to hold this share of white noise.
_LEAST_USUAL_NOISE = 0.05


@dataclass(frozen=True)
class Activity:
    """The local signal and noise powers, each over the model's."""

    signal: SmoothMap
    noise: Array

    @property
    def level(self) -> SmoothMap:
        ratio = self.signal.coarse / self.noise
        return self.signal.with_values(np.clip(np.log(ratio), LEVELS[0], LEVELS[-1]))


@dataclass(frozen=True)
class _Passband:
    """λ and α on the columns of a transform where any level's filter passes anything."""

    transform: GridTransform
    eigenvalues: Array
    alpha: Array

    def filter(
        self,
        gain: Callable[[Array, Array], Array],
        store: Store,
        after: Multiply | None = None,
    ) -> None:
        """Multiply by `gain(λ, α)`, and then by `after`."""

        def multiply(columns: slice, lines: Array) -> None:
            lines *= gain(self.eigenvalues[columns], self.alpha[columns])
            if after:
                after(columns, lines)

        self.transform.filter(multiply, store, band=len(self.alpha))


@dataclass(frozen=True)
class Blend:
    """The filters of each level for one grid, and where on its map each belongs."""

    wiener: Wiener
    passband: _Passband
    activity: Activity

    def apply(self, after: Filter) -> Array:
        """The detrended grid through the blend and then `after`, blanks and all."""
        transform, local_level = self.passband.transform, self.activity.level
        further = None
        if after.response is not unchanged:
            further = transform.multiplier(after.response, after.radial)
        out = np.zeros(transform.grid.shape, transform.grid.values.dtype)

        def add(weight: SmoothMap, rows: slice, lines: Array) -> None:
            lines *= weight.rows(rows)
            out[rows] += lines

        for level in LEVELS.tolist():
            steps_away = abs(local_level.coarse - level) / (LEVELS[1] - LEVELS[0])
            weight = local_level.with_values(np.maximum(1 - steps_away, 0))
            if weight.coarse.any():
                gain = partial(damped, level=level)
                self.passband.filter(gain, partial(add, weight), further)
        return out


def blend_for(transform: GridTransform, wiener: Wiener) -> Blend:
    passband = _passband(transform, wiener)
    return Blend(wiener, passband, _activity(passband, wiener))


def _passband(transform: GridTransform, wiener: Wiener) -> _Passband:
    k = transform.wavenumbers
    radial = np.linspace(0, np.hypot(abs(k.y).max(), k.x.max()), 256, dtype=float)
    gain = wiener.response(Wavenumbers.rings(radial), LEVELS[-1]).max(1)
    first_stopped = np.flatnonzero(gain > _LEAST_GAIN).max(initial=0) + 1
    top = radial[min(first_stopped, len(radial) - 1)]
    shape = int((k.x <= top).sum()), k.y.size
    tables = np.empty((2, *shape), k.x.dtype)

    def fill(lines: slice) -> None:
        tables[:, lines] = wiener.eigenvalues_and_alpha(Wavenumbers(k.y, k.x[lines]))

    over_rows(fill, shape)
    return _Passband(transform, *tables)


def _cut_off_band(eigenvalues: Array, alpha: Array) -> Array:
    """Passes the band where signal meets noise."""
    kept = eigenvalues * pseudo_inverse(eigenvalues, alpha)
    return kept * (1 - kept)


def _local_energy(
    transform: GridTransform, model: SpectrumModel, run: Callable[[Store], None]
) -> SmoothMap:
    """The local mean square, in units of the noise, of what `run` stores."""
    grid, unit = transform.grid, model.noise**-0.5
    cut_off = max(2 * np.pi / model.crossover(), 2 * min(model.spacing))
    widths = [_AVERAGING_WIDTH * cut_off / step for step in grid.spacing]
    mean = LocalMean(grid.values, grid.has_blanks, widths)

    def store(rows: slice, lines: Array) -> None:
        lines *= unit
        mean.add(rows, np.square(lines, out=lines))

    run(store)
    return mean.result()


def _local_noise(
    transform: GridTransform, model: SpectrumModel, signal: Array
) -> Array:
    """How many times the usual noise power each place has, and at least once.

    Gridding errors gather at line ends and on steep slopes. They show at
    short wavelengths, beyond what the local `signal` accounts for.
    """
    start = min(
        model.crossover(LEVELS[-1] + _CLEAR_OF_SIGNAL),
        _HIGHEST_NOISE_BAND * np.pi / max(model.spacing),
    )

    def high_pass(k: Wavenumbers) -> Array:
        steep = np.minimum(k.radial * (1 / start), 10) ** _NOISE_BAND_ORDER
        return steep / (1 + steep)

    multiply = transform.multiplier(high_pass, radial=True)
    energy = _local_energy(transform, model, partial(transform.filter, multiply))
    passed_signal, passed_noise = model.variances(high_pass)
    allowed = _SIGNAL_ALLOWANCE * passed_signal
    found = np.maximum(energy.coarse - signal * allowed, 0)
    usual = model.measured_variance(high_pass) - allowed
    return np.maximum(found / max(usual, _LEAST_USUAL_NOISE * passed_noise), 1)


def _activity(passband: _Passband, wiener: Wiener) -> Activity:
    model, transform = wiener.model, passband.transform
    mean_signal, mean_noise = model.variances(
        lambda k: _cut_off_band(*wiener.eigenvalues_and_alpha(k))
    )
    if not mean_signal > _LEAST_SIGNAL:
        even = np.ones((1, 1))
        return Activity(SmoothMap(even, transform.grid.shape, 1), even)
    energy = _local_energy(transform, model, partial(passband.filter, _cut_off_band))

    def signal_given(noise: Array | float) -> Array:
        return np.maximum(energy.coarse - mean_noise * noise, 0) / mean_signal

    noise = _local_noise(transform, model, signal_given(1.0))
    signal = (signal_given(noise) + _QUIETEST) / (1 + _QUIETEST)
    return Activity(energy.with_values(signal), noise)
