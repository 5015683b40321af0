"""One downward continuation, and the evidence for it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potfield_inv.base.checks import warn
from potfield_inv.base.lazy import is_lazy
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fields.adaptive import LEVELS, AdaptiveFilter
from potfield_inv.fields.alpha import alpha_by_rule
from potfield_inv.fields.filtering import record
from potfield_inv.fields.spectrum import noise_level, spectrum_of
from potfield_inv.fields.uncertainty import standard_error
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.frame import Frame
from potfield_inv.grids.sampling import WHOLE
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _fixed(distance: float, alpha: float) -> Response:
    return lambda k: pseudo_inverse(np.exp(-distance * k.radial), alpha)


def _all_rings(spacing: Spacing) -> Wavenumbers:
    top = np.pi * math.hypot(1 / spacing[0], 1 / spacing[1])
    return Wavenumbers.rings(np.geomspace(1e-5, 1, 1200) * top, 8)


def resolution_of(response: Response, distance: float, spacing: Spacing) -> float:
    """The shortest wavelength that a continuation restores to half its height."""
    k = _all_rings(spacing)
    kept = (response(k) * np.exp(-distance * k.radial)).mean(1)
    cut = np.interp(-0.5, -np.minimum.accumulate(kept), k.radial[:, 0])
    return float(max(2 * np.pi / cut, 2 * min(spacing)))


def warn_if_draped(frame: Frame) -> None:
    """Warn if the grid's height coordinate says that it is not level."""
    heights = frame.heights()
    if heights is not None and heights.ndim:
        low, high, _ = extremes(heights)
        if high - low > 0.02 * min(frame.spacing):
            warn(
                f"The grid's heights run from {low:.0f} to {high:.0f} m, but it was continued "
                "as if it were level, to a surface parallel to its own. To honour the "
                "heights, use continue_to_surface ('potfield-inv drape')."
            )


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
        self._lazy = is_lazy(survey.frame.values)
        warn_if_draped(survey.frame)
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
            values = survey.filter(_fixed(self.distance, float(alpha)), radial=True)
        record(survey.frame, self._response)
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
        return _fixed(self.distance, float(self.alpha))(k)

    def response(self, wavenumber: ArrayLike) -> Array:
        """The filter's gain at these wavenumbers (rad/m), averaged over direction."""
        radial = np.asarray(wavenumber, float)
        return (
            self._response(Wavenumbers.rings(radial.ravel()))
            .mean(1)
            .reshape(radial.shape)
        )

    @cached_property
    def resolution(self) -> float:
        """The shortest wavelength, in metres, restored to at least half its height.

        With the adaptive α this is for ground of average activity.
        """
        return resolution_of(self._response, self.distance, self._frame.spacing)

    @cached_property
    def max_gain(self) -> float:
        """The most that any wavelength is amplified, anywhere on the map."""
        level = 0.0
        if self._adaptive:  # On a chunked grid, the most that the map could ask for.
            level = (LEVELS if self._lazy else self._adaptive.scale.coarse).max().item()
        return float(self._response(_all_rings(self._frame.spacing), level).max())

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
        """Whether the prediction at edges and gaps converged.

        For a chunked grid only a warning, while it is computed, says otherwise.
        """
        return self._lazy or self._survey.extended.converged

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
                distance, down = self.distance, _fixed(self.distance, float(self.alpha))
                fitted = survey.filter(
                    lambda k: down(k) * np.exp(-distance * k.radial),
                    radial=True,
                )
        used = {"distance": self.distance, "alpha": self.alpha}
        return frame.hand_back(frame.result(frame.values - fitted, "residual", used))

    @cached_property
    def uncertainty(self) -> Any:
        """The standard error of `grid` against the true field, node by node.

        It counts amplified noise, detail that cannot be recovered, and the
        unknown field beyond edges and in gaps. It is the same on every run.
        """
        if self._lazy:
            raise ValueError(
                "The uncertainty needs the grid in memory. Continue a part of it that "
                "fits, after .compute()."
            )
        survey, frame = self._survey, self._frame
        with use_workers(self._workers):
            local = self._adaptive or AdaptiveFilter(
                survey, self.distance, survey.settled_model()
            )
            values = standard_error(survey, local, self._response, self.distance)
        used = {"distance": self.distance, "alpha": self.alpha}
        made = frame.result(
            values, "uncertainty", used, rise=-self.distance, name="standard_error"
        )
        return frame.hand_back(made)

    @property
    def _frame(self) -> Frame:
        return self._survey.frame

    @property
    def observed(self) -> Any:
        """The grid that was continued, with NaN for blanks."""
        frame = self._survey.frame
        return frame.hand_back(frame.labelled(frame.values))

    def plot(self, *, uncertainty: bool = True) -> "Figure":
        """Draw the maps, the spectrum and the filter, and return the figure.

        Without `uncertainty`, which takes about as long again as the
        continuation, a summary stands in place of that map.
        """
        from potfield_inv.plot import report

        return report(self, uncertainty=uncertainty and not self._lazy)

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
        # On a large grid, that would be as much work again.
        if self._frame.values.size <= 10 * WHOLE and not self._lazy:
            rms = np.sqrt(np.nanmean(np.square(np.asarray(self.residual)), dtype=float))
            rows["residual"] = f"{rms:.3g} {units}".strip() + " RMS"
        return "\n".join(f"{name:13} {text}".rstrip() for name, text in rows.items())
