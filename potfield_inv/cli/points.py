"""The command that grids points."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from typer import Argument, Option

import potfield_inv as pfi
from potfield_inv.base.checks import finite, positive, warn
from potfield_inv.base.progress import note
from potfield_inv.base.types import Array
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products
from potfield_inv.cli.roles import OneOf, Role, Usual
from potfield_inv.cli.style import styled
from potfield_inv.cli.terminal import Account
from potfield_inv.io.columns import group_columns, line_column
from potfield_inv.io.limits import memory_bytes
from potfield_inv.io.points import only_data_column, units_in
from potfield_inv.io.projection import Projected, projected
from potfield_inv.io.raster import build
from potfield_inv.scattered.levelling import MOST_LINES
from potfield_inv.scattered.log import combined
from potfield_inv.scattered.tracks import runs, split_at_turns

Column = Annotated[
    str | None, Option(help="The column's name, if it is not a usual one."), Role.COLUMN
]
UsualColumn = Annotated[Column, Usual()]

#: Gridding takes up to this many bytes for each node.
_BYTES_PER_NODE = 200
#: A gap is blanked beyond this many times the usual distance from a node to a reading. Nodes
#: over this many mean spacings away are outside the survey, and do not count towards that.
_REACH, _OUTSIDE = 4, 10
#: An error under this share of the noise is shown as none.
_SLIGHT = 0.01


def _usable(points: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows with a reading and a height."""
    if "upward" not in points:
        warn("There is no column of heights, so all readings were taken to be at 0 m.")
        points = points.assign(upward=0.0)
    has_reading, has_height = points[name].notna(), points["upward"].notna()
    if lost := int((has_reading & ~has_height).sum()):
        warn(f"{lost:,} readings have no height, and were left out.")
    if not (has_reading & has_height).any():
        raise ValueError(f"No row has both a height and a value of {name!r}.")
    return points[has_reading & has_height]


def _groups(points: pd.DataFrame) -> pd.DataFrame:
    """The columns that name each reading's flight or sensor."""
    groups = points[group_columns(points)].fillna("none")
    for name in groups:
        note("groups", f"{groups[name].nunique():,}, by the column {name}")
    return groups


def _lines_by_turns(plane: Projected, groups: pd.DataFrame) -> Array | None:
    """Each sensor has a track of its own, although their readings may be logged in turn."""
    lines = np.zeros(len(groups), int)
    numbers = (pd.factorize(groups[name])[0] for name in groups)
    tracks = runs(combined(lines, *numbers))
    for track in tracks:
        found = split_at_turns(plane.east[track], plane.north[track])
        lines[track] = lines.max() + 1 + (0 if found is None else found)
    return lines if lines.max() > len(tracks) else None


def _lines(
    points: pd.DataFrame, plane: Projected, column: str | None, groups: pd.DataFrame
) -> Array | None:
    """Each reading's line: by its column, or else by the turns of the track."""
    if name := line_column(points, column):
        lines, source = points[name].fillna("none").to_numpy(), f"the column {name}"
    elif (found := _lines_by_turns(plane, groups)) is not None:
        lines, source = found, "the turns of the track"
    else:
        note("lines", "none were found, so none were levelled")
        return None
    if (count := len(pd.unique(lines))) > MOST_LINES and not column:
        warn(f"There are {count:,} lines, too many to level. Grid the survey in parts.")
        return None
    note("lines", f"{count:,}, by {source}")
    return lines


def _nodes(
    plane: Projected, step: float, reach: float | None
) -> tuple[Array, Array, Array]:
    """Their eastings and northings, and which are within `reach` of a reading."""
    from scipy.spatial import cKDTree

    east, north = plane.east, plane.north
    area = np.ptp(east) * np.ptp(north)
    if area / step**2 * _BYTES_PER_NODE > memory_bytes():
        raise ValueError(
            f"A spacing of {step:g} m gives more nodes than memory can hold."
        )
    x, y = np.meshgrid(
        *(
            step * np.arange(a.min() // step, np.ceil(a.max() / step) + 1)
            for a in (east, north)
        )
    )
    away = cKDTree(np.column_stack([east, north])).query(np.stack([x, y], -1))[0]
    if reach is None:
        is_inside = away <= _OUTSIDE * max(np.sqrt(area / len(east)), step, away.min())
        reach = _REACH * np.median(away[is_inside]) + step
    return x, y, away <= reach


def _size(gridder: Any, size: float) -> str:
    return f"{size:.3g}" if size > _SLIGHT * gridder.noise_level_ else "0"


def _levelling(gridder: Any) -> dict[str, str]:
    if not hasattr(gridder, "line_errors_"):
        return {}
    rows, lag = {}, gridder.lag_
    if hasattr(gridder, "corrections_"):
        sizes = gridder.corrections_[["offset", "drift"]].std(ddof=0)
        offsets, drifts = (_size(gridder, size) for size in sizes)
        rows["levelled"] = f"offsets of {offsets} and drifts of {drifts}, RMS"
    if hasattr(gridder, "levels_"):
        for kind, levels in gridder.levels_.groupby("kind", sort=False):
            rows[kind] = f"levels up to {_size(gridder, np.ptp(levels))} apart"
    way = "late" if lag > 0 else "early"
    return rows | {
        "heading error": _size(gridder, gridder.heading_error_),
        "lag": f"{abs(lag):.3g} m {way}" if lag else "none found",
        "spikes": f"{gridder.spikes_.sum():,} left out",
    }


def _noise(gridder: Any) -> str:
    along = _size(gridder, getattr(gridder, "track_noise_", 0))
    part = f", of which {along} follows the track" if along != "0" else ""
    return f"{gridder.noise_level_:.3g}{part}"


def _corrections(gridder: Any, plane: Projected) -> pd.DataFrame:
    """With positions in the grid's own coordinates."""
    lines = gridder.corrections_
    lines = lines.assign(
        easting=lines.easting / plane.sizes[1], northing=lines.northing / plane.sizes[0]
    ).reset_index()
    lines.attrs = {"crs": plane.crs, "unit": plane.unit}
    return lines


@styled
def grid(
    inputs: Annotated[
        list[Path],
        Argument(metavar="IN...", help="CSV, Geosoft XYZ, ASEG-GDF2 or netCDF files."),
        Role.POINTS,
    ],
    output: o.Output,
    spacing: Annotated[float, Option(help="Metres between nodes.")],
    height: Annotated[
        float | None,
        Option(help="Of the grid, in metres; by default, the highest reading's."),
        Usual(),
    ] = None,
    max_distance: Annotated[
        float | None,
        Option(
            help="Blank nodes farther than this from a reading; by default, large gaps."
        ),
    ] = None,
    easting: Column = None,
    northing: Column = None,
    upward: UsualColumn = None,
    line: UsualColumn = None,
    level: Annotated[
        bool,
        Option(
            help="Take out wild readings, lag, and the errors of each line and sensor."
        ),
    ] = True,
    logged_heights: Annotated[
        str,
        Option(help="test them against the readings, use them, or ignore them."),
        OneOf(("test", "use", "ignore")),
    ] = "test",
    corrections: Annotated[
        Path | None,
        Option(metavar="CSV", help="Save what levelling took from each line."),
        Role.TABLE_OUT,
    ] = None,
    uncertainty: o.Uncertainty = None,
    noise: o.Noise = None,
    plot: o.Plot = None,
    variable: Annotated[
        str | None,
        Option(help="The column of readings, if there are several."),
        Role.COLUMN,
        Usual(),
    ] = None,
    crs: o.Crs = None,
    format: o.Format = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """Level and grid line or station data, at any height. Degrees are projected to UTM."""
    step = positive("spacing", spacing)
    reach = None if max_distance is None else positive("max_distance", max_distance)

    def make(points: Any) -> Products:
        name = only_data_column(points)
        points = _usable(points, name)
        plane, readings = projected(points), points[name].to_numpy()
        where = plane.east, plane.north, points["upward"].to_numpy()
        at = float(where[2].max()) if height is None else finite("height", height)
        x, y, is_near = _nodes(plane, step, reach)
        groups = _groups(points) if level else None
        lines = None if groups is None else _lines(points, plane, line, groups)
        if corrections and lines is None:
            raise ValueError(
                "No lines are levelled, so there are no corrections to save. Name their "
                "column with --line, or leave out --corrections."
            )
        gridder = pfi.SpectralGridder(
            noise=noise, logged_heights=logged_heights, workers=workers
        )
        gridder.fit(where, readings, lines=lines, groups=groups)
        units = points.attrs["units"].get(name)

        def gridded(evaluate: Any, label: str) -> xr.DataArray:
            values = np.full(is_near.shape, np.nan)
            values[is_near] = evaluate((x[is_near], y[is_near], at))
            return build(
                values,
                (x[0, 0] / plane.sizes[1], y[0, 0] / plane.sizes[0]),
                (step / plane.sizes[0], step / plane.sizes[1]),
                crs=plane.crs,
                unit=plane.unit,
                name=label,
                attrs={"units": units} if units else units_in(name),
            ).assign_coords(upward=((), at, {"units": "m"}))

        made = gridded(gridder.predict, name)

        def draw(**style: Any) -> Any:
            first = x[0, 0], y[0, 0]
            in_metres = build(
                made.values, first, (step, step), name=name, attrs=made.attrs
            )
            return pfi.plot.gridding(gridder, where, readings, in_metres, **style)

        summary = {
            "readings": f"{len(points):,} of {name}",
            **_levelling(gridder),
            "nodes": f"{len(y)} rows by {y.shape[1]} columns, at a height of {at:g} m",
            "CRS": plane.crs.name if plane.crs else None,
            "heights": None if gridder.uses_heights_ else "not used",
            "noise level": _noise(gridder),
        }
        return Products(
            [lambda: made, lambda: gridded(gridder.uncertainty, "standard_error")],
            draw,
            Account([*summary.items()], values={"noise_level": gridder.noise_level_}),
            lambda: _corrections(gridder, plane),
        )

    names: dict[str, Any] = {"easting": easting, "northing": northing, "upward": upward}
    read = partial(pfi.read_points, variable=variable, crs=crs, **names)
    outputs = [output, uncertainty]
    Batch(
        inputs, outputs, plot, force, format=format, read=read, table=corrections
    ).run(make)
