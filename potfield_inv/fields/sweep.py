"""Continuation to several depths, and how deep is safe."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from potfield_inv.base.checks import non_negative
from potfield_inv.base.docstrings import documented
from potfield_inv.base.numerics import TINY
from potfield_inv.base.progress import listening, report
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.filtering.cautions import warn_if_draped
from potfield_inv.filtering.operation import (
    ADAPTIVE,
    CONTINUATION_REACH,
    Filter,
    Plan,
)
from potfield_inv.filtering.resolution import resolution_of
from potfield_inv.filtering.uncertainty import far_variance, interior_variance
from potfield_inv.filtering.whole import WholeGrid, extend_whole
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import fit_grid, fit_spectrum, measure
from potfield_inv.fitting.model import fit_model
from potfield_inv.fitting.periodogram import Periodogram, periodogram
from potfield_inv.grids.checked import CheckedGrid, SpacingLike, check
from potfield_inv.grids.labels import GridLike
from potfield_inv.grids.restore import Label, labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A level is supported while its expected error is below this share of its deviation.
MOST_ERROR = 0.25
#: The steepest β that bodies give, and the share of the depth found that is trusted.
_STEEPEST, _CAUTION = 6, 0.85
#: The β of wide magnetic bodies; in the fit, a steeper fall is put down to depth.
_FITTED_STEEPEST = 3
#: Gridding errors pass for sources within about this many cells of the grid.
_GRIDDING_CELLS = 4
#: One more in β steepens the spectrum as much as a depth of 1 / (this × the cut-off).
_SLOPE_TO_DEPTH = 1.6
#: Wide bodies are allowed to leave no less than this share of the depth found.
_LEAST_SHARE = 0.3
#: A window shows a depth if it has this many rings of signal, nodes a side, and share of data.
_FEWEST_RINGS, _SHORTEST_WINDOW, _LEAST_COVER = 12, 32, 0.7


@dataclass(frozen=True, repr=False)
class SweepResult:
    """A field at several depths, from :func:`depth_sweep`.

    Attributes
    ----------
    grid : xarray.DataArray
        The levels, stacked along ``distance`` from the shallowest down.
    deepest : float
        The deepest of the distances that the data support, or 0 if none.
    reason : str
        Why no deeper.
    source_depth : float
        A cautious estimate of the depth to the shallowest sources, in metres.
    """

    grid: xr.DataArray
    deepest: float
    reason: str
    source_depth: float
    _checked: CheckedGrid

    @property
    def resolution(self) -> xr.DataArray:
        """The shortest wavelength resolved at each level, in metres."""
        return self.grid["resolution"].reset_coords(drop=True)

    @property
    def expected_error(self) -> xr.DataArray:
        """The RMS error of each level away from its edges, in the field's units."""
        return self.grid["expected_error"].reset_coords(drop=True)

    @property
    def relative_error(self) -> xr.DataArray:
        """`expected_error` over each level's standard deviation."""
        return self.grid["relative_error"].reset_coords(drop=True)

    def plot(self) -> "Figure":
        """Draw slices, a vertical section and the errors, and return the figure."""
        from potfield_inv.plot import report

        return report(self)

    def __repr__(self) -> str:
        units = f" ({self._checked.units})" if self._checked.units else ""
        lines = [f"distance (m)  resolution (m)  expected error{units}"]
        columns = (
            self.grid["distance"],
            self.resolution,
            self.expected_error,
            self.relative_error,
        )
        for distance, resolution, error, share in zip(
            *(c.values for c in columns), strict=True
        ):
            lines.append(
                f"{distance:12g}  {resolution:14.0f}  {error:9.3g}  {share:6.1%}"
            )
        return "\n".join(
            [*lines, f"deepest supported level: {self.deepest:g} m. {self.reason}"]
        )


def _top(spectrum: Periodogram, noise: float | None) -> tuple[float, bool]:
    """The depth to the tops that a spectrum shows, and whether it shows them well."""
    # Gridding errors pass for sources at the surface, so they are cut off as in a
    # continuation: first by a few cells, then by half of the depth found.
    model = fit_model(
        spectrum,
        _GRIDDING_CELLS * max(spectrum.spacing),
        shallowest=0,
        steepest=_FITTED_STEEPEST,
        noise=noise,
    )
    model = fit_model(
        spectrum, model.depth / 2, shallowest=0, steepest=_FITTED_STEEPEST, noise=noise
    )
    # Wide, thick bodies steepen a spectrum as depth does. Allow for the most they can.
    depth = model.depth - (_STEEPEST - model.slope) / (
        _SLOPE_TO_DEPTH * model.crossover()
    )
    return max(
        depth, _LEAST_SHARE * model.depth
    ), model.crossover() > _FEWEST_RINGS * spectrum.step


def _source_depth(
    grid: CheckedGrid, spectrum: Periodogram, noise: float | None
) -> float:
    """Of the shallowest sources, which may show in only one part of the map."""
    values, spacing = grid.values, grid.spacing
    rows, columns = grid.shape
    depths = [_top(spectrum, noise)[0]]
    for y, x in product(range(3), range(3)):
        part = values[y * rows // 4 :, x * columns // 4 :][: rows // 2, : columns // 2]
        if (
            min(part.shape) >= _SHORTEST_WINDOW
            and np.isfinite(part).mean() > _LEAST_COVER
        ):
            depth, clear = _top(periodogram(part, spacing, 2), noise)
            depths += [depth] if clear else []
    return _CAUTION * min(depths)


@dataclass(frozen=True)
class _Level:
    values: Array
    resolution: float
    expected_error: float
    relative_error: float


def _level(extended: WholeGrid, wiener: Wiener) -> _Level:
    grid, plane, distance = extended.grid, extended.plane, wiener.distance
    with listening(None):
        adapted = extended.adapt(wiener)
        values = adapted.apply(Filter())
    interior = interior_variance(adapted.blend, wiener.response)[np.isfinite(values)]
    error = np.sqrt(interior.mean() + far_variance(grid, plane, distance))
    variation = max(float(np.nanstd((-plane).add(values))), TINY)
    resolution = resolution_of(wiener.response, distance, grid.spacing)
    return _Level(values, resolution, error, error / variation)


def _verdict(
    distances: np.ndarray, shares: np.ndarray, sources: float
) -> tuple[float, str]:
    failing = (distances > sources) | (shares > MOST_ERROR)
    if not failing.any():
        return float(
            distances[-1]
        ), f"All levels are supported; sources begin at about {sources:.0f} m."
    first = int(failing.argmax())
    deepest = float(distances[first - 1]) if first else 0.0
    if distances[first] > sources:
        return (
            deepest,
            f"The spectrum puts the shallowest sources at about {sources:.0f} m.",
        )
    return deepest, (
        f"At {distances[first]:g} m the expected error is {shares[first]:.0%} of the field."
    )


@documented
def depth_sweep(
    grid: GridLike,
    distances: Iterable[float],
    *,
    noise: float | None = None,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> SweepResult:
    """Continue a field to several depths, and say how deep the data allow.

    The spectrum, the edges and the forward transform are worked out once, and
    each level gets its own adaptive α. A level is supported if it lies above the
    shallowest sources and its expected error is under a quarter of its variation.

    Parameters
    ----------
    {grid}
    distances : list of float
        Metres downward.
    {noise}
    {edges}
    {input}

    Returns
    -------
    SweepResult
        The stack as ``grid``, each level's ``resolution`` and ``expected_error``,
        the ``deepest`` supported level and the ``reason``.
    """
    listed = np.ravel(distances if np.isscalar(distances) else list(distances))
    levels = np.unique(
        [non_negative("A distance", d, "Distances count downward.") for d in listed]
    )
    if not len(levels):
        raise ValueError("Give at least one distance.")
    plan = Plan(padding, detrend, noise, reach=CONTINUATION_REACH * levels[-1])
    with use_workers(workers):
        checked = check(grid, spacing, variable, load=True)
        warn_if_draped(checked)
        spectrum = measure(checked, thorough=True)
        sources = _source_depth(checked, spectrum, noise)
        safe = min(levels[-1], sources)
        fitted = fit_grid(checked, spectrum, distance=safe, noise=noise, tilt=plan.tilt)
        extended = extend_whole(checked, fitted, plan).transformed()
        assert extended.fit is not None
        noise_raised = extended.fit.model.noise / fitted.model.noise
        made, stack = [], []
        for number, distance in enumerate(levels.tolist()):
            report("Continuing", number / len(levels))
            model = fit_spectrum(checked, spectrum, distance, noise)
            model = model.levelled_at(fitted.model.corner)
            model = model.with_noise(noise_raised * model.noise)
            made.append(_level(extended, Wiener(model, distance)))
            used = {"alpha": ADAPTIVE, **plan.parameters}
            label = Label("depth_sweep", used, rise=-distance)
            stack.append(labelled(checked, made[-1].values, label))
    shares = np.array([level.relative_error for level in made])
    deepest, reason = _verdict(levels, shares, sources)
    stacked = xr.concat(
        stack, "distance", coords="different", compat="equals"
    ).assign_coords(
        distance=("distance", levels, {"units": "m", "positive": "down"}),
        resolution=("distance", [level.resolution for level in made], {"units": "m"}),
        expected_error=(
            "distance",
            [level.expected_error for level in made],
            {"units": checked.units} if checked.units else {},
        ),
        relative_error=("distance", shares),
    )
    stacked.attrs |= {
        "deepest": deepest,
        "reason": reason,
        "parameters": stacked.attrs["parameters"] + " deepest reason",
    }
    return SweepResult(stacked, deepest, reason, sources, checked)
