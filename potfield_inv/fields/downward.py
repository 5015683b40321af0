"""One downward continuation, and the evidence for it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potfield_inv.base.checks import warn
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.adaptive import AdaptiveFilter
from potfield_inv.fields.alpha import alpha_by_rule
from potfield_inv.fields.spectrum import noise_level, spectrum_of
from potfield_inv.grids.frame import Frame
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _warn_of_sources(survey: Survey) -> None:
    """Warn if the spectrum says that the target lies at or below the sources."""
    distance, model = survey.distance, survey.model
    if model.depth > 1.05 * distance or model.crossover() < 2 * survey.periodogram.step:
        return
    # Look further up the spectrum, and let depth rather than β explain its fall.
    depth = survey.fit(distance / 2, shallowest=0, steepest=3).depth
    if depth < 0.95 * distance:
        warn(
            f"Continuing {distance:g} m down seems to reach the sources: the spectrum "
            f"puts the shallowest about {depth:.0f} m below the survey. Detail from "
            "above the target is smoothed as if it were noise, and may ring. Try a "
            "shorter distance, unless that detail is gridding error."
        )


class DownwardResult:
    """A field continued downward, with what was done to get it.

    :func:`solve_downward` makes these. What is not needed for `grid` is worked
    out when it is first asked for.

    Attributes
    ----------
    grid : xarray.DataArray
        The field at the lower level.
    distance : float
        Metres continued downward.
    alpha : float or "adaptive"
        The α that was used.
    choice : AlphaChoice or None
        If a rule chose α, its curve.
    """

    def __init__(self, survey: Survey, alpha: float | str, workers: int | None) -> None:
        self._survey, self._workers = survey, workers
        self.distance, self.alpha = survey.distance, alpha
        self._adaptive = self.choice = None
        if isinstance(alpha, str) and alpha != "adaptive":
            self.choice = alpha_by_rule(survey, self._eigenvalues, alpha)
            self.alpha = alpha = self.choice.alpha
        if alpha == "adaptive":
            self._adaptive = AdaptiveFilter(
                survey, self.distance, survey.settled_model()
            )
        elif self.max_gain > 1e15:
            raise ValueError(
                f"With alpha={alpha:g}, continuing {self.distance:g} m down multiplies "
                "the shortest wavelengths by more than 1e15, which leaves only "
                "rounding error. Use a larger alpha, or 'adaptive'."
            )
        if self._adaptive:
            values = self._adaptive.apply()
        else:
            values = survey.filter(self._response, radial=True)
        used = {"distance": self.distance, "alpha": self.alpha, **survey.settings}
        used |= {"resolution": self.resolution, "max_gain": self.max_gain}
        if self.choice:
            used["alpha_rule"] = self.choice.rule
        if self._adaptive:
            used["noise_level"] = self.noise_level
        if self._adaptive or survey.padding == "predict":
            _warn_of_sources(survey)
        frame = survey.frame
        self._grid = frame.result(
            values, "downward_continuation", used, rise=-self.distance
        )
        self.grid = frame.hand_back(self._grid)

    def _eigenvalues(self, k: Wavenumbers) -> Array:
        return np.exp(-self.distance * k.radial)

    def _response(self, k: Wavenumbers, level: float = 0) -> Array:
        if self._adaptive:
            return self._adaptive.response(k, level)
        return pseudo_inverse(self._eigenvalues(k), float(self.alpha))

    def response(self, wavenumber: ArrayLike) -> Array:
        """The filter's gain at these wavenumbers (rad/m), averaged over direction."""
        radial = np.asarray(wavenumber, float)
        return (
            self._response(Wavenumbers.rings(radial.ravel()))
            .mean(1)
            .reshape(radial.shape)
        )

    @cached_property
    def _radial(self) -> Array:
        """Wavenumbers from near zero to the grid's highest."""
        top = np.pi * math.hypot(*(1 / size for size in self._frame.spacing))
        return np.geomspace(1e-6, 1, 3000) * top

    @cached_property
    def resolution(self) -> float:
        """The shortest wavelength, in metres, restored to at least half its height.

        With the adaptive α this is for ground of average activity.
        """
        kept = self.response(self._radial) * np.exp(-self.distance * self._radial)
        cut = np.interp(-0.5, -np.minimum.accumulate(kept), self._radial)
        return float(max(2 * np.pi / cut, 2 * min(self._frame.spacing)))

    @cached_property
    def max_gain(self) -> float:
        """The most that any wavelength is amplified, anywhere on the map."""
        level = float(self._adaptive.scale.coarse.max()) if self._adaptive else 0
        return float(self._response(Wavenumbers.rings(self._radial), level).max())

    @cached_property
    def noise_level(self) -> float:
        """The standard deviation of the noise in the observed grid, in its units."""
        with use_workers(self._workers):
            return noise_level(self._survey)

    @cached_property
    def spectrum(self) -> xr.Dataset:
        """The observed spectrum and its fit, as from :func:`radial_spectrum`."""
        with use_workers(self._workers):
            return spectrum_of(self._survey)

    @property
    def converged(self) -> bool:
        """Whether the prediction at edges and gaps converged."""
        return self._survey.extended.converged

    @cached_property
    def residual(self) -> Any:
        """The observed grid less the result continued back up: what was left out."""
        survey, frame = self._survey, self._survey.frame
        with use_workers(self._workers):
            if self._adaptive:
                fitted = self._adaptive.apply(
                    lambda up, alpha: up * pseudo_inverse(up, alpha)
                )
            else:
                fitted = survey.filter(
                    lambda k: self._response(k) * self._eigenvalues(k),
                    radial=True,
                )
        used = {"distance": self.distance, "alpha": self.alpha}
        return frame.hand_back(frame.result(frame.values - fitted, "residual", used))

    @property
    def _frame(self) -> Frame:
        return self._survey.frame

    @property
    def observed(self) -> Any:
        """The grid that was continued, with NaN for blanks."""
        frame = self._survey.frame
        return frame.hand_back(frame.labelled(frame.values))

    def plot(self) -> "Figure":
        """Draw the maps, the spectrum and the filter, and return the figure."""
        from potfield_inv.plot import report

        return report(self)

    def __repr__(self) -> str:
        units = self._frame.units or ""
        alpha = self.alpha if isinstance(self.alpha, str) else f"{self.alpha:.3g}"
        if self.choice:
            alpha += f", by {self.choice.rule if self.choice.found else 'risk'}"
        rows = {"distance": f"{self.distance:g} m down", "alpha": alpha}
        if min(self._frame.values.shape) >= 8:
            rows["noise level"] = f"{self.noise_level:.3g} {units}"
        rows["resolution"] = f"{self.resolution:.4g} m wavelength"
        rows["largest gain"] = f"{self.max_gain:.3g}"
        rms = np.sqrt(np.nanmean(np.square(np.asarray(self.residual)), dtype=float))
        rows["residual"] = f"{rms:.3g} {units}".strip() + " RMS"
        return "\n".join(f"{name:13} {text}".rstrip() for name, text in rows.items())
