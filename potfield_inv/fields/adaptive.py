"""Downward continuation with α(k) = noise power / signal power, following the map.

Fields are not stationary: over strong, shallow sources the signal stays above
the noise to shorter wavelengths than over quiet ground. So the signal power is
scaled by the local energy near the cut-off, and filters for a few scales are
blended node by node.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.sampling import LocalMean, SmoothMap
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.tiles import TiledSurvey
from potfield_inv.grids.trend import Plane
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse
from potfield_inv.spectral.planar import Store

#: Logarithms of the signal scales that have a filter each.
LEVELS = np.array([-6.0, -3.0, 0.0, 3.0])
#: The share of the whole grid's signal that even the quietest ground is given.
_QUIETEST = 0.03
_LOG_LIMIT = 70
#: A filter, from λ and α.
Gain = Callable[[Array, Array], Array]
#: Holds the gain to 1000. Past that, even noise-free data fail at their edges.
LEAST_ALPHA = 2.5e-7


def adaptive_alpha(model: SpectrumModel, k: Wavenumbers, log_power: Array) -> Array:
    """Noise power over the power of the wanted field, given log |λ|²."""
    log_alpha = model.log_noise_to_signal(k) + log_power
    return np.exp(np.clip(log_alpha, -_LOG_LIMIT, _LOG_LIMIT))


class AdaptiveFilter:
    """The blend of filters for one survey and one distance."""

    def __init__(self, survey: Survey, distance: float, model: SpectrumModel) -> None:
        self._survey, self.distance, self.model = survey, distance, model

    def eigenvalues_and_alpha(self, k: Wavenumbers) -> tuple[Array, Array]:
        log = -self.distance * k.radial
        return np.exp(log), adaptive_alpha(self.model, k, 2 * log)

    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        """The filter where the signal is exp(level) times the grid's mean."""
        eigenvalues, alpha = self.eigenvalues_and_alpha(k)
        return pseudo_inverse(eigenvalues, alpha * math.exp(-level) + LEAST_ALPHA)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """λ and α on the columns of the spectrum where any filter passes anything."""
        k = self._survey.wavenumbers
        radial = np.linspace(0, math.hypot(abs(k.y).max(), k.x.max()), 256)
        passing = self.response(Wavenumbers.rings(radial), LEVELS[-1]).max(1) > 1e-4
        top = radial[min(np.flatnonzero(passing).max(initial=0) + 1, 255)]
        shape = int((k.x <= top).sum()), k.y.size
        tables = np.empty((2, *shape), self._survey.dtype)

        def fill(lines: slice) -> None:
            tables[:, lines] = self.eigenvalues_and_alpha(Wavenumbers(k.y, k.x[lines]))

        over_rows(fill, shape)
        return tables[0], tables[1]

    def _run(self, gain: Gain, store: Store, then: Response | None = None) -> None:
        eigenvalues, alpha = self._tables
        further = then and self._survey.multiplier(then)

        def multiply(columns: slice, lines: Array) -> None:
            lines *= gain(eigenvalues[columns], alpha[columns])
            if further:
                further(columns, lines)

        self._survey.run(multiply, store, band=len(alpha), last=False)

    def _local_energy(
        self, run: Callable[[Store], None], wavelength: float
    ) -> SmoothMap:
        """The local mean square, in units of the noise, of what `run` stores."""
        frame, unit = self._survey.frame, self.model.noise**-0.5
        mean = LocalMean(
            frame.values, frame.blanks, [0.7 * wavelength / d for d in frame.spacing]
        )

        def store(rows: slice, lines: Array) -> None:
            lines *= unit
            mean.add(rows, np.square(lines, out=lines))

        run(store)
        return mean.result()

    def _noisier(self, signal: Array, wavelength: float) -> Array:
        """How many times the usual noise power each place has, and at least once.

        Gridding errors gather at line ends and on steep slopes. They show at
        short wavelengths, beyond what the local `signal` scale accounts for.
        """
        survey, model = self._survey, self.model
        start = min(model.crossover(LEVELS[-1] + 1), 0.8 * np.pi / max(model.spacing))

        def short(k: Wavenumbers) -> Array:
            steep = np.minimum(k.radial * (1 / start), 10) ** 12
            return steep / (1 + steep)

        multiply = survey.multiplier(short, radial=True)
        found = self._local_energy(
            partial(survey.run, multiply, last=False), wavelength
        )
        signal_share, noise_share = model.variances(short)
        extra = np.maximum(found.coarse - 2 * signal * signal_share, 0)
        usual = model.measured_variance(short) - 2 * signal_share
        return np.maximum(extra / max(usual, 0.05 * noise_share), 1)

    @cached_property
    def scale(self) -> SmoothMap:
        """The logarithm of the local signal-to-noise ratio over the model's."""
        signal, noise = self.activity
        return self._activity[0].with_values(
            np.clip(np.log(signal / noise), LEVELS[0], LEVELS[-1])
        )

    @property
    def activity(self) -> tuple[Array, Array]:
        """The local signal and noise powers over the model's, as coarse as `scale`."""
        return self._activity[0].coarse, self._activity[1]

    @cached_property
    def _activity(self) -> tuple[SmoothMap, Array]:
        model = self.model

        def probe(eigenvalues: Array, alpha: Array) -> Array:
            """Passes the band where signal meets noise."""
            kept = eigenvalues * pseudo_inverse(eigenvalues, alpha)
            return kept * (1 - kept)

        signal, noise = model.variances(lambda k: probe(*self.eigenvalues_and_alpha(k)))
        if not signal > 1e-30:
            even = np.ones((1, 1))
            return SmoothMap(even, self._survey.frame.values.shape, 1), even
        wavelength = max(2 * np.pi / model.crossover(), 2 * min(model.spacing))
        found = self._local_energy(partial(self._run, probe), wavelength)
        noisier = self._noisier(
            np.maximum(found.coarse - noise, 0) / signal, wavelength
        )
        relative = np.maximum(found.coarse - noise * noisier, 0) / signal
        return found.with_values((relative + _QUIETEST) / (1 + _QUIETEST)), noisier

    def _blend(self, gain: Gain, then: Response | None) -> Array:
        """The detrended grid through `gain(λ, α)`, with α following the map."""
        scale, step = self.scale, LEVELS[1] - LEVELS[0]
        out = np.zeros(scale.shape, self._survey.dtype)
        for level in LEVELS.tolist():
            weight = scale.with_values(
                np.maximum(1 - abs(scale.coarse - level) / step, 0)
            )
            if not weight.coarse.any():
                continue

            def store(rows: slice, lines: Array, weight: SmoothMap = weight) -> None:
                lines *= weight.rows(rows)
                out[rows] += lines

            def scaled(eigenvalues: Array, alpha: Array, level: float = level) -> Array:
                return gain(eigenvalues, alpha * math.exp(-level) + LEAST_ALPHA)

            self._run(scaled, store, then)
        return out

    def apply(
        self,
        gain: Gain = pseudo_inverse,
        then: Response | None = None,
        image: Callable[[Plane], Plane] | None = None,
    ) -> Array:
        """The grid through `gain` and `then`, with the trend and the blanks put back."""
        survey, distance, model = self._survey, self.distance, self.model
        own = None if isinstance(survey, TiledSurvey) else self

        def work(part: Survey) -> Array:
            local = own or AdaptiveFilter(part, distance, model)
            return part.blanked(local._blend(gain, then))

        def long_waves(k: Wavenumbers) -> Array:
            return gain(*self.eigenvalues_and_alpha(k)) * (then(k) if then else 1)

        return survey.local(work, long_waves, image)
