"""A model of a grid's spectrum: sources at depth, plus noise.

The signal is A·k^−β·exp(−2kz), modulated by direction. It is fitted to the
periodogram by Whittle's likelihood.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.periodogram import AxisPower, Bins, Periodogram
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: Noise is never taken to be weaker than this share of the strongest signal within
#: 100 nodes; beyond that the covariance cannot be inverted in double precision.
_RANGE = 1e-11
#: The mean and spread expected of β, and the spread of the directional terms.
_SLOPE, _SLOPE_SPREAD, _DIRECTION_SPREAD = 2.5, 0.5, 0.15
#: No real spectrum follows the model more closely than this, however many nodes.
_MISFIT = 0.2
#: Terms that depend on direction stop growing this far past the pivot.
_DIRECTION_LIMIT = 1.2


@dataclass(frozen=True)
class Stripes:
    """Levelling errors: noise that changes across lines and hardly along them."""

    #: The lines run along the grid's x axis, or else along y.
    along_x: bool
    across: Array
    peak: Array
    width: float

    def power(self, k: Wavenumbers) -> Array:
        along, across = (k.x, k.y) if self.along_x else (k.y, k.x)
        peak = np.interp(abs(across), self.across, self.peak).astype(across.dtype)
        return peak * np.exp(-np.minimum((along / self.width) ** 2 / 2, 60))


@dataclass(frozen=True)
class SpectrumModel:
    """Signal and noise power at the level of the observations."""

    spacing: Spacing
    #: The wavenumber, near where signal meets noise, that the terms refer to.
    pivot: float
    log_amplitude: float
    slope: float
    #: Metres from the observations down to the sources.
    depth: float
    #: Weights of cos 2θ, sin 2θ, cos 4θ and sin 4θ, then of those times k.
    directional: Array
    #: Noise power where it competes with the signal.
    noise: float
    #: The rings that it was fitted to.
    measured: Bins
    stripes: tuple[Stripes, ...] = ()
    #: The signal levels off below about this wavenumber.
    corner: float = 0.0
    #: The variance of short wavelengths that the model does not account for.
    unexplained: float = 0.0
    #: The data were trusted to show signal up to this wavenumber.
    limit: float = field(default=np.inf, kw_only=True)

    def _log_isotropic(self, radial: Array) -> Array:
        scaled = np.maximum(radial * (1 / self.pivot), 1e-6)
        return (
            self.log_amplitude - self.slope * np.log(scaled) - 2 * self.depth * radial
        )

    def log_signal(self, k: Wavenumbers) -> Array:
        """The logarithm of the signal's power, without the levelling off."""
        inverse = 1 / np.maximum(k.radial * k.radial, 1e-30)
        cos, sin = (k.x * k.x - k.y * k.y) * inverse, (2 * k.x) * k.y * inverse
        reach = np.minimum(k.radial * (1 / self.pivot), _DIRECTION_LIMIT)
        total = self._log_isotropic(k.radial)
        weights = self.directional.reshape(2, 4).T.tolist()
        for term, (constant, growing) in zip(
            _harmonics(cos, sin), weights, strict=True
        ):
            total += term * (constant + growing * reach)
        return total

    def signal(self, k: Wavenumbers) -> Array:
        """The signal's power, within a range over the noise that can be inverted."""
        level = max(
            float(np.exp(self._log_isotropic(np.array(self.corner)))), self.noise
        )
        power = np.exp(self.log_signal(k))
        return power / (1 + power / min(level, 100 * self.noise / _RANGE))

    def noise_ratio(self, k: Wavenumbers) -> Array | float:
        """Noise power as a multiple of `noise`: above 1 where there are stripes."""
        return sum((stripes.power(k) for stripes in self.stripes), 1.0)

    def total(self, k: Wavenumbers) -> Array:
        """Signal plus noise."""
        return self.signal(k) + self.noise * self.noise_ratio(k)

    def log_noise_to_signal(self, k: Wavenumbers) -> Array:
        """log(noise power / signal power)."""
        ratio = float(np.log(self.noise)) - self.log_signal(k)
        return ratio + np.log(self.noise_ratio(k)) if self.stripes else ratio

    def crossover(self, margin: float = 0) -> float:
        """The wavenumber where the signal falls to exp(−margin) times the noise."""
        top = np.pi * np.hypot(1 / self.spacing[0], 1 / self.spacing[1])
        radial = np.geomspace(1e-5, 1, 2000) * top
        excess = self._log_isotropic(radial) - np.log(self.noise) + margin
        return float(np.interp(0, -excess, radial))

    def _passed(self, response: Response) -> tuple[Wavenumbers, Array]:
        """Wavenumbers, and the share of white noise's variance that passes at each."""
        # Cells that grow with wavenumber serve narrow filters and wide ones alike.
        y, x = (np.linspace(0, 1, 81) ** 3 * np.pi / size for size in self.spacing)
        share = np.diff(y)[:, None] * np.diff(x) / (2 * y[-1] * x[-1])
        y, x = (y[1:] + y[:-1]) / 2, (x[1:] + x[:-1]) / 2
        k = Wavenumbers(np.array([y, -y])[..., None], x)
        return k, share * abs(response(k)) ** 2

    def variances(self, response: Response) -> tuple[float, float]:
        """Of filtered signal and of filtered noise, in units of the noise power."""
        k, passed = self._passed(response)
        signal, noise = self.signal(k) / self.noise, self.noise_ratio(k)
        return float(np.sum(passed * signal)), float(np.sum(passed * noise))

    def measured_variance(self, response: Response) -> float:
        """Of the filtered data, by the periodogram, in units of the noise power."""
        k, passed = self._passed(response)
        power = np.interp(k.radial, self.measured.radial, self.measured.power)
        return float(np.sum(passed * power) / self.noise)

    def with_noise(self, power: float) -> "SpectrumModel":
        return replace(self, noise=power)

    def levelled_at(self, corner: float) -> "SpectrumModel":
        return replace(self, corner=corner)


def _harmonics(cos: Array, sin: Array) -> tuple[Array, ...]:
    """cos 2θ, sin 2θ, cos 4θ and sin 4θ, from the first two."""
    return cos, sin, cos * cos - sin * sin, 2 * cos * sin


def smoothed(rings: Bins, step: float) -> Array:
    """The rings' power, smoothed by fitting lines locally to its logarithm."""
    offset = rings.radial - rings.radial[:, None]
    width = 0.06 * rings.radial[:, None] + 0.8 * step
    weight = np.exp(-0.5 * (offset / width) ** 2) * rings.count
    s0, s1, s2 = ((weight * offset**n).sum(1) for n in range(3))
    s2 += 1e-6 * s0 * step**2
    log = np.log(np.maximum(rings.power, 1e-300))
    return np.exp(
        (s2 * (weight @ log) - s1 * ((weight * offset) @ log)) / (s0 * s2 - s1**2)
    )


def _signal_range(radial: Array, power: Array, distance: float) -> tuple[int, int]:
    """The ring where the continued spectrum is lowest, and the last ring to fit.

    A field above its sources has a falling spectrum. Gridding errors fall with
    k too and would pass for signal, so the fit stops where the spectrum,
    continued by `distance`, has clearly turned upward, unless a flat floor follows.
    """
    continued = np.log(radial * power) + 2 * radial * distance
    first = max(3, int((radial * distance < 0.5).sum()))
    peak = int(np.argmax(continued[:first])) if distance else 0
    continued[:peak] = continued[peak]
    risen = continued > np.minimum.accumulate(continued) + 1
    risen[:6] = False
    turn = int(np.argmax(risen)) if risen.any() else len(radial) - 1
    lowest = max(int(np.argmin(continued[: turn + 1])), min(3, turn))
    flat = (power[turn:] > 0.6 * power[turn]) & (power[turn:] < 1.3 * power[turn])
    return lowest, turn + int(np.cumprod(flat).sum()) - 1


def _worst_direction(bins: Bins, limit: float) -> float:
    """Power at the end of the fitted range, in the direction that has most.

    Gridding leaves its errors across the lines, where a mean over directions
    would understate them.
    """
    end = bins.select(bins.radial > 0.85 * limit)
    sector = np.rint(np.angle(end.direction) * 4 / np.pi).astype(int) % 8
    count = np.bincount(sector, end.count, 8) + 1e-9
    mean = np.bincount(sector, end.count * end.power, 8) / count
    return float((mean / (1 + 3 / np.sqrt(count))).max()) * 0.7


def _whittle(
    bins: Bins,
    pivot: float,
    distance: float,
    noise: float,
    known: bool,
    steepest: float,
) -> Array:
    """Fit log A, β, the depth below `distance`, 8 directional weights, log noise."""
    scaled = bins.radial / pivot
    terms = _harmonics(bins.direction.real, bins.direction.imag)
    reach = np.minimum(scaled, _DIRECTION_LIMIT)
    signal_design = np.column_stack(
        [np.ones_like(scaled), -np.log(scaled), -scaled, *terms]
        + [term * reach for term in terms]
    )
    # Noise may droop across the range, as it does after gridding.
    droop = (pivot**2 - bins.radial**2) / bins.radial.max() ** 2
    noise_design = np.column_stack([np.ones_like(scaled), droop * (not known)])
    lift = 2 * bins.radial * distance
    power = bins.power / noise
    centre = np.r_[0, _SLOPE, np.zeros(11)]
    firmness = np.r_[
        0, 1 / _SLOPE_SPREAD, 0, [1 / _DIRECTION_SPREAD] * 8, 1e6 * known, 1
    ]

    def misfit(p: Array) -> tuple[Array, Array]:
        """Signed deviances, whose squares sum to the likelihood, and their slopes."""
        log_signal, log_noise = signal_design @ p[:11] - lift, noise_design @ p[11:]
        log_total = np.logaddexp(log_signal, log_noise)
        log_ratio = np.minimum(np.log(power) - log_total, 200)
        excess = np.expm1(log_ratio)
        root = np.sign(log_ratio) * np.sqrt(2 * np.maximum(excess - log_ratio, 0))
        gain = np.divide(excess, root, out=np.ones_like(root), where=abs(root) > 1e-5)
        share = np.exp(log_signal - log_total)[:, None]
        slopes = np.hstack([signal_design * share, noise_design * (1 - share)])
        weight = (1 / bins.count + _MISFIT**2) ** -0.5
        return (
            np.r_[weight * root, firmness * (p - centre)],
            np.vstack([-(weight * gain)[:, None] * slopes, np.diag(firmness)]),
        )

    # Nothing shows that the last ring is signal, so much of it counts as noise.
    lower = np.r_[-30, 0, 0, [-1] * 8, -0.5, 0]
    upper = np.r_[np.inf, steepest, 100, [1] * 8, np.inf, np.inf]
    fits = []
    strong = scaled <= max(1, scaled.min())
    for slope, depth in ((2, 1), (2.9, 6)):
        start = np.r_[0, slope, depth, np.zeros(9), 0.01]
        left = np.log(power) - signal_design @ start[:11] + lift
        start[0] = max(np.average(left[strong], weights=bins.count[strong]), -29)
        fits.append(
            scipy.optimize.least_squares(
                lambda p: misfit(p)[0],
                start,
                lambda p: misfit(p)[1],
                (lower, upper),
                ftol=1e-6,
                max_nfev=100,
            )
        )
    best = min(fits, key=lambda fit: fit.cost).x
    best[[0, 11]] += np.log(noise)
    return best[:12]


def _stripes(axis: AxisPower, along_x: bool, model: SpectrumModel) -> Stripes | None:
    """Levelling errors, if this axis stands far above its sides past the signal."""
    past = axis.across / model.pivot
    clear, near = (past > 1) & (past < 2.5), (past > 1) & (past < 1.8)
    if clear.sum() < 5 or not near.any():
        return None
    on = axis.on / model.noise + _RANGE
    beside = scipy.ndimage.uniform_filter1d(axis.beside / model.noise, 5)
    # The median of a periodogram value is ln 2 of its mean.
    if np.median(on[clear] / np.maximum(beside[clear], _RANGE)) < 4 * np.log(2):
        return None
    smooth = scipy.ndimage.gaussian_filter1d(np.log(on), 3, mode="nearest")
    # Under the signal the errors cannot be seen, and are taken to be level.
    peak = np.where(
        past < 1.4, np.median(on[near]) / np.log(2), np.exp(smooth + np.euler_gamma)
    )
    # A narrow peak with the area of the one that the taper has blurred.
    return Stripes(along_x, axis.across, 1.8 * peak, 0.55 * np.pi / axis.length)


def _unexplained(rings: Bins, model: SpectrumModel) -> float:
    """Variance in spectral peaks, such as those of flight lines, far above the model."""
    expected = model.total(Wavenumbers.rings(rings.radial)).mean(1)
    excess = np.maximum(rings.power - 5 * expected, 0) * (
        rings.radial > model.pivot / 2
    )
    cell = model.spacing[0] * model.spacing[1]
    return float(np.trapezoid(excess * rings.radial, rings.radial) * cell / (2 * np.pi))


def fit_model(
    spectrum: Periodogram,
    distance: float = 0,
    *,
    noise: float | None = None,
    rounding: float = 0,
    shallowest: float | None = None,
    steepest: float = 5,
) -> SpectrumModel:
    """Fit signal and noise, for continuing `distance` metres downward.

    The sources are held below `shallowest`, by default the target itself, and
    β is at most `steepest`.
    `noise` is a known standard deviation, and `rounding` the least that the
    values' precision allows.
    """
    shallowest = distance if shallowest is None else shallowest
    local = spectrum.rings.radial > 2 * np.pi / (100 * max(spectrum.spacing))
    floor = max(spectrum.rings.power[local].max() * _RANGE, rounding**2, 1e-100)
    # Rings past the Nyquist wavenumber hold only the corners of the spectrum.
    top = max(np.pi / max(spectrum.spacing), spectrum.rings.radial[2] * 1.01)
    rings, bins = (
        replace(part, power=part.power + floor).select(part.radial <= top)
        for part in (spectrum.rings, spectrum.sectors)
    )
    smooth = smoothed(rings, spectrum.step)
    lowest, last = _signal_range(rings.radial, smooth, distance)
    pivot, limit = float(rings.radial[lowest]), float(rings.radial[last])
    bins = bins.select(bins.radial <= limit * 1.01 + spectrum.step / 2)
    if noise is None:
        guess = max(0.7 * smooth[last], _worst_direction(bins, limit))
    else:
        guess = max(noise**2, floor)
    p = _whittle(bins, pivot, shallowest, guess, noise is not None, steepest)
    model = SpectrumModel(
        spectrum.spacing,
        pivot,
        log_amplitude=float(p[0]),
        slope=float(p[1]),
        depth=float(shallowest + p[2] / (2 * pivot)),
        directional=p[3:11],
        noise=float(np.exp(p[11])),
        measured=spectrum.rings,
        corner=spectrum.step,
        limit=limit,
    )
    found = (
        _stripes(axis, x, model)
        for axis, x in zip(spectrum.axes, (True, False), strict=True)
    )
    return replace(
        model,
        stripes=tuple(filter(None, found)),
        unexplained=_unexplained(spectrum.rings, model),
    )
