"""Continuation between surfaces that need not be level."""

from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.checks import finite, non_negative, warn
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.continuation import downward_continuation, upward_continuation
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import (
    Frame,
    Grid,
    GridLike,
    SpacingLike,
    as_data_array,
    decoded,
    height_name,
    height_unit,
)
from potfield_inv.grids.resample import resampled
from potfield_inv.scattered.field import HarmonicField
from potfield_inv.scattered.readings import Readings


def _heights(name: str, surface: Any, frame: Frame) -> Array:
    """A surface's height in metres at every node of the frame."""
    if not isinstance(surface, xr.Dataset) and np.ndim(surface) == 0:
        unit = height_unit(surface) if isinstance(surface, xr.DataArray) else 1
        return np.full(frame.values.shape, finite(name, surface) * unit)
    given, source = as_data_array(surface), frame.source
    if isinstance(surface, xr.DataArray | xr.Dataset) and not frame.lattice.stated:
        return resampled(given, frame.lattice) * height_unit(given)
    if set(given.dims) == set(source.dims):
        given = given.transpose(*source.dims)
    if given.shape != source.shape:
        raise ValueError(
            f"{name} has the shape {given.shape} and the grid {source.shape}. Without "
            "coordinates on both, they must be the same."
        )
    values = frame.lattice.arrange(source.copy(deep=False, data=given.data))
    return decoded(given, np.asarray(values))[0].astype(float) * height_unit(given)


def _between_levels(frame: Frame, rise: float, noise: float | None) -> Array:
    if rise >= 0:
        return upward_continuation(frame.values, rise, spacing=frame.spacing)
    return downward_continuation(
        frame.values, -rise, noise=noise, spacing=frame.spacing
    )


def _between_surfaces(
    frame: Frame, seen: Array, start: Array, end: Array, noise: float | None
) -> tuple[Array, float]:
    north, east = np.indices(seen.shape) * np.array(frame.spacing)[:, None, None]
    values, wanted = frame.values[seen].astype(float), seen & np.isfinite(end)
    if len(values) < 30:
        raise ValueError(
            f"The grid has only {len(values)} nodes with data and a height, too few."
        )
    readings = Readings(
        east[seen], north[seen], start[seen], values, np.ones(len(values))
    )
    targets = east[wanted], north[wanted], end[wanted]
    field = HarmonicField(readings, targets=targets, noise=noise, lattice=frame.spacing)
    layers = field.layers
    if field.clearance(*targets) < 0.03 * layers.depth:
        warn(
            "The target seems to reach the sources in places. Detail from above its "
            "lowest point is smoothed as if it were noise; try a higher target."
        )
    out = np.full(seen.shape, np.nan)
    out[wanted] = field(*targets)
    return out, float(np.sqrt(layers.noise))


@documented
def continue_to_surface(
    grid: GridLike,
    height: float | GridLike,
    target: float | GridLike,
    *,
    noise: float | None = None,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Continue a field from one surface to another, upward or downward.

    Either may be level or draped. The field is kriged in three dimensions, with
    the depth of the sources and the noise fitted to the data, so the result
    holds little of that noise.

    Parameters
    ----------
    {grid}
    height, target : float or grid
        Where the field was measured and where it is wanted, in metres above one
        datum unless their ``units`` say otherwise. A grid on another lattice or
        in another CRS is resampled.
    {noise}
    {input}

    Returns
    -------
    xarray.DataArray
        Arranged as `grid`, with the target as its height coordinate. It is blank
        where the grid or either surface is. A bare array gives a bare array.
    """
    noise = None if noise is None else non_negative("noise", noise)
    with use_workers(workers):
        frame = Frame.of(grid, spacing, variable)
        start, end = (
            _heights("height", height, frame),
            _heights("target", target, frame),
        )
        data = np.isfinite(frame.values)
        for name, surface in (("height", start), ("target", end)):
            if (lost := int((data & np.isnan(surface)).sum())) == data.sum():
                raise ValueError(
                    f"{name} does not cover any of the grid. Check that the two overlap, "
                    "and that each has the right CRS."
                )
            if lost:
                warn(
                    f"{name} is missing at {lost:,} nodes with data, which are left blank."
                )
        known = data & np.isfinite(start) & np.isfinite(end)
        if not known.any():
            raise ValueError("height and target have no node with data in common.")
        used = {
            name: float(surface[known][0]) if not np.ptp(surface[known]) else "draped"
            for name, surface in (("from_height", start), ("to_height", end))
        }
        if "draped" in used.values():
            values, used["noise_level"] = _between_surfaces(
                frame, data & np.isfinite(start), start, end, noise
            )
        else:
            values = np.where(
                known, _between_levels(frame, (end - start)[known][0], noise), np.nan
            )
    made = frame.result(values, "continue_to_surface", used)
    level = (
        frame.labelled(end).variable
        if used["to_height"] == "draped"
        else xr.Variable((), used["to_height"])
    )
    coordinate = level.dims, level.data, {"units": "m"}
    return frame.hand_back(
        made.assign_coords({height_name(made) or "upward": coordinate})
    )
