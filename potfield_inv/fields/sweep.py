"""Continuation to several depths, and how deep is safe."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from potfield_inv.base.checks import non_negative
from potfield_inv.base.progress import listening, report
from potfield_inv.base.threads import use_workers
from potfield_inv.fields.adaptive import AdaptiveFilter
from potfield_inv.fields.continuation import REACH
from potfield_inv.fields.downward import resolution_of, warn_if_draped
from potfield_inv.fields.manual import documented
from potfield_inv.fields.uncertainty import far_variance, interior_variance
from potfield_inv.grids.frame import Frame, GridLike, SpacingLike
from potfield_inv.grids.model import fit_model
from potfield_inv.grids.periodogram import Periodogram, periodogram
from potfield_inv.grids.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A level is supported while its expected error is below this share of its deviation.
MOST_ERROR = 0.25
#: The steepest β that bodies give, and the share of the depth found that is trusted.
_STEEPEST, _CAUTION = 6, 0.85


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
    _frame: Frame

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
        units = f" ({self._frame.units})" if self._frame.units else ""
        lines = [f"distance (m)  resolution (m)  expected error{units}"]
        columns = (
            self.grid["distance"],
            self.resolution,
            self.expected_error,
            self.relative_error,
        )
        for distance, resolution, error, share in zip(*(c.values for c in columns)):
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
        spectrum, 4 * max(spectrum.spacing), shallowest=0, steepest=3, noise=noise
    )
    model = fit_model(spectrum, model.depth / 2, shallowest=0, steepest=3, noise=noise)
    # Wide, thick bodies steepen a spectrum as depth does. Allow for the most they can.
    depth = model.depth - (_STEEPEST - model.slope) / (1.6 * model.crossover())
    return max(depth, 0.3 * model.depth), model.crossover() > 12 * spectrum.step


def _source_depth(survey: Survey) -> float:
    """Of the shallowest sources, which may show in only one part of the map."""
    values, spacing = survey.frame.values, survey.frame.spacing
    depths, (rows, columns) = [_top(survey.periodogram, survey.noise)[0]], values.shape
    for y, x in product(range(3), range(3)):
        part = values[y * rows // 4 :, x * columns // 4 :][: rows // 2, : columns // 2]
        if min(part.shape) >= 32 and np.isfinite(part).mean() > 0.7:
            depth, clear = _top(periodogram(part, spacing, 2), survey.noise)
            depths += [depth] if clear else []
    return _CAUTION * min(depths)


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
    with use_workers(workers):
        frame = Frame.of(grid, spacing, variable)
        warn_if_draped(frame)
        survey = Survey(
            frame,
            padding=padding,
            detrend=detrend,
            reach=REACH * levels[-1],
            automatic=True,
            noise=noise,
        )
        sources = _source_depth(survey)
        survey.distance = min(levels[-1], sources)
        least_noise = survey.settled_model().noise / survey.fit(survey.distance).noise
        stack, facts = [], []
        for number, distance in enumerate(levels.tolist()):
            report("Continuing", number / len(levels))
            model = survey.fit(distance).levelled_at(survey.model.corner)
            local = AdaptiveFilter(
                survey, distance, model.with_noise(least_noise * model.noise)
            )
            with listening(None):
                values = local.apply()
            variance = local.scale.with_values(
                interior_variance(local, local.response, distance)
            ).rows()
            error = np.sqrt(
                variance[np.isfinite(values)].mean() + far_variance(survey, distance)
            )
            share = error / max(float(np.nanstd((-survey.trend).add(values))), 1e-300)
            facts.append(
                (resolution_of(local.response, distance, frame.spacing), error, share)
            )
            used = {"alpha": "adaptive", **survey.settings}
            stack.append(frame.result(values, "depth_sweep", used, rise=-distance))
    resolution, errors, shares = np.array(facts).T
    deepest, reason = _verdict(levels, shares, sources)
    stacked = xr.concat(
        stack, "distance", coords="different", compat="equals"
    ).assign_coords(
        distance=("distance", levels, {"units": "m", "positive": "down"}),
        resolution=("distance", resolution, {"units": "m"}),
        expected_error=(
            "distance",
            errors,
            {"units": frame.units} if frame.units else {},
        ),
        relative_error=("distance", shares),
    )
    stacked.attrs |= {
        "deepest": deepest,
        "reason": reason,
        "parameters": stacked.attrs["parameters"] + " deepest reason",
    }
    return SweepResult(stacked, deepest, reason, sources, frame)
