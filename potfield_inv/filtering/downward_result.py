"""One downward continuation, and the evidence for it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potfield_inv.base.messages import NO_UNITS, amount, metres
from potfield_inv.base.summary import as_html, as_text
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.defects.report import Defects, repair_rows
from potfield_inv.filtering.operation import ADAPTIVE, Filter
from potfield_inv.filtering.path import Outcome, fit
from potfield_inv.filtering.uncertainty import ErrorBudget
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import Fit
from potfield_inv.fitting.lines import azimuth_of
from potfield_inv.fitting.periodogram import SHORTEST_SIDE
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.fitting.split import Split, split_for
from potfield_inv.fitting.summary import doubtful_strikes, noise_level, spectrum_table
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.restore import Label, restore, unlabelled
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.rules import AlphaChoice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The summary gives the residual, which is as much work again, up to this many nodes.
_MOST_SUMMARISED = 4_000_000


@dataclass(repr=False, eq=False)
class DownwardResult:
    """A field continued downward, with what was done to get it.

    :func:`solve_downward` makes these. The properties further below are
    computed when they are first asked for.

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
    resolution : float
        The shortest wavelength, in metres, restored to at least half its amplitude.
        With the adaptive α this is for ground whose signal has the average local
        variance. On a grid from flight lines it is the coarser of the next two.
    resolution_along_lines, resolution_across_lines : float or None
        The same in those two directions; None if there are no lines.
    line_spacing, line_azimuth : float or None
        The flight lines that were found or given: metres apart, and degrees
        clockwise from grid north.
    max_gain : float
        The most that any wavelength is amplified, anywhere on the map. On a chunked
        grid, it is an upper limit.
    defects : Defects or None
        What was found and mended first; None if nothing was looked for.
    warnings : tuple of str
        What the call warned of, whether or not the warnings were shown.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(depth=500, noise=0.01)
    >>> result = pfi.solve_downward(gravity, 150)
    >>> print(f"The usual standard error is {result.uncertainty.median():.2f} mGal")
    The usual standard error is 0.01 mGal
    """

    grid: Any
    distance: float
    alpha: float | str
    choice: AlphaChoice | None
    resolution: float
    resolution_along_lines: float | None
    resolution_across_lines: float | None
    line_spacing: float | None
    line_azimuth: float | None
    max_gain: float
    defects: Defects | None
    _outcome: Outcome
    _workers: int | None
    warnings: tuple[str, ...] = ()

    @property
    def _checked(self) -> CheckedGrid:
        return self._outcome.extended.grid

    @property
    def _delivered(self) -> CheckedGrid:
        return self._checked if self.defects is None else self.defects._repair.delivered

    @cached_property
    def _fit(self) -> Fit:
        """The continuation's own fit, or a new one if it needed none."""
        extended = self._outcome.extended
        with use_workers(self._workers):
            return extended.fit or fit(extended.grid, extended.plan)

    @cached_property
    def _split(self) -> Split:
        used = self._outcome.stabilised.split
        return used or split_for(self._fit.model, self.distance)

    def _label(self, operation: str) -> Label:
        return Label(operation, {"distance": self.distance, "alpha": self.alpha})

    def response(self, wavenumber: ArrayLike) -> Array:
        """The filter's gain at these wavenumbers (rad/m), averaged over direction.

        Parameters
        ----------
        wavenumber : float or array
            In radians per metre.

        Returns
        -------
        array
            The gain at each wavenumber.
        """
        radial = np.asarray(wavenumber, float)
        gain = self._outcome.stabilised.response(Wavenumbers.rings(radial.ravel()))
        return gain.mean(1).reshape(radial.shape)

    @cached_property
    def noise_level(self) -> float:
        """The standard deviation of the noise in the observed grid, in its units."""
        return noise_level(self._fit, self._split)

    @cached_property
    def spectrum(self) -> xr.Dataset:
        """The observed spectrum and its fit, as from :func:`radial_spectrum`."""
        return spectrum_table(self._checked, self._fit, self._split)

    @property
    def converged(self) -> bool:
        """Whether the prediction at edges and gaps converged.

        For a chunked grid only a warning, while it is computed, says otherwise.
        """
        return self._outcome.extended.converged

    @cached_property
    def _explained(self) -> Array:
        """The result continued back up."""
        distance = self.distance
        upward = Filter(
            lambda k: np.exp(-distance * k.radial), radial=True, far_field=True
        )
        with use_workers(self._workers):
            return self._outcome.stabilised.apply(upward)

    def _left_of(self, grid: CheckedGrid) -> Any:
        return restore(grid, grid.values - self._explained, self._label("residual"))

    @cached_property
    def residual(self) -> Any:
        """The observed grid less the result continued back up: what was left out.

        It includes what was mended, and the share of any anomaly that was not
        continued all the way.
        """
        return self._left_of(self._delivered)

    @property
    def _was_mended(self) -> bool:
        return self._checked is not self._delivered

    @cached_property
    def uncertainty(self) -> Any:
        """The standard error of `grid` against the true field, node by node.

        It counts amplified noise, detail that cannot be recovered, the unknown field
        beyond edges and in gaps, and what mending left. It is the same on every run.
        """
        extended, stabilised = self._outcome.extended, self._outcome.stabilised
        with use_workers(self._workers):
            adapted = stabilised.adapted_to(Wiener(self._split))
            values = ErrorBudget.of(
                extended, adapted.blend, stabilised.response, self.defects
            ).standard_error()
        label = replace(
            self._label("uncertainty"), name="standard_error", rise=-self.distance
        )
        return restore(self._checked, values, label)

    @property
    def observed(self) -> Any:
        """The grid as it was given, with NaN for blanks."""
        return unlabelled(self._delivered)

    def plot(self, *, uncertainty: bool = True, **style: Any) -> "Figure":
        """Draw the maps, a close-up, a profile, the spectrum and the filter.

        Parameters
        ----------
        uncertainty : bool
            Draw the standard error too. That takes about as long again as the continuation.
        **style
            ``equalise``, ``shade`` and ``cmap``, as for :func:`potfield_inv.plot.field`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from potfield_inv.plot import report

        return report(
            self, uncertainty=uncertainty and self._checked.in_memory, **style
        )

    def __repr__(self) -> str:
        return as_text(self._summary.items())

    def _repr_html_(self) -> str:
        return as_html("Downward continuation", self._summary.items())

    @property
    def _unsharpened(self) -> list[str]:
        """What the adaptive filter left in the map as it was observed."""
        grid, parts = self._checked, []
        if (unresolved := self._outcome.stabilised.unresolved) and unresolved.places:
            places = f"{unresolved.places} place{'s' * (unresolved.places > 1)}"
            parts.append(f"detail in {places}, too fine to continue")
        if self.alpha == ADAPTIVE and (strikes := doubtful_strikes(self._split)):
            stripes = " and ".join(
                f"{amount(size, grid.units)} RMS at azimuth "
                f"{round(azimuth_of(angle, grid.rotation)) % 180}°"
                for angle, size in strikes
            )
            parts.append(f"stripes of {stripes}, which could be geology or errors")
        return parts

    @property
    def _summary(self) -> dict[str, str]:
        grid = self._checked
        units = grid.units or NO_UNITS
        alpha = self.alpha if isinstance(self.alpha, str) else f"{self.alpha:.3g}"
        if self.choice:
            alpha += f", by {self.choice.rule if self.choice.found else 'risk'}"
        elif self.alpha == ADAPTIVE:
            alpha += " (a Wiener filter, fitted to the grid)"
        rows = {"distance": f"{self.distance:g} m down", "alpha": alpha}
        rows |= repair_rows(self.defects)
        if min(grid.shape) >= SHORTEST_SIDE:
            rows["noise level"] = f"{self.noise_level:.3g} {units}"
        rows["resolution"] = f"{metres(self.resolution)} wavelength"
        along, across = self.resolution_along_lines, self.resolution_across_lines
        if self.line_spacing and along and across:
            rows["resolution"] += (
                f" ({metres(along)} along the lines, {metres(across)} across)"
            )
            rows["lines"] = (
                f"{metres(self.line_spacing)} apart, azimuth {self.line_azimuth:.0f}°"
            )
        used = self._outcome.extended.fit
        if used and isinstance(old := used.model.origin, Resampling):
            cells = " by ".join(map(metres, old.spacing[::-1]))
            rows["resampled"] = f"from cells of {cells}, which limit the resolution"
        if unsharpened := self._unsharpened:
            rows["unsharpened"] = "; ".join(unsharpened)
        rows["largest gain"] = f"{self.max_gain:.3g} times"
        if grid.in_memory and grid.values.size <= _MOST_SUMMARISED:
            rms = np.sqrt(np.nanmean((grid.values - self._explained) ** 2, dtype=float))
            rows["residual"] = f"{rms:.3g} {units} RMS"
            if self._was_mended:
                rows["residual"] += " after mending"
        return rows
