"""The commands that reduce gravity."""

from pathlib import Path
from typing import Annotated, Any

import xarray as xr
from typer import Argument, Option

import potfield_inv as pfi
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products
from potfield_inv.cli.roles import OneOf, Role, Usual
from potfield_inv.cli.style import styled
from potfield_inv.cli.terminal import Account
from potfield_inv.gravity.terrain import CRUST, RADIUS
from potfield_inv.grids.units import gravity_unit
from potfield_inv.io.reduced import TITLES

Density = Annotated[float, Option(help="The density of the hills, in kg/m³."), Usual()]
Radius = Annotated[float, Option(help="The metres within which the terrain counts.")]
Water = Annotated[
    str,
    Option(
        help="The height of the water over any lower ground: a number, a grid's file, or none."
    ),
    Role.SURFACE,
]
Extend = Annotated[bool, Option(help="Let the ground go on beyond the DEM.")]


def _by_name(flag: str, words: list[str]) -> Any:
    """One file, one number, or a dictionary from words such as NAME=NUMBER or NAME=FILE."""

    def value(text: str) -> float | Path:
        return (
            number
            if isinstance(number := o.number_or_word(text), float)
            else Path(text)
        )

    if len(words) == 1 and ("=" not in words[0] or Path(words[0]).exists()):
        return value(words[0])
    pairs = [part.rpartition("=") for word in words for part in word.split(",")]
    if not all(name for name, _, _ in pairs):
        raise ValueError(f"{flag} takes one file, or pairs such as NAME=1.05.")
    return {name: value(text) for name, _, text in pairs}


def _water(text: str, source: Path) -> Any:
    return None if text.lower() == "none" else o.number_or_grid(text, source)


@styled
def gravity(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="IN...",
            help="CG-5 or CG-6 files, tables of readings, or a table of observed gravity.",
        ),
        Role.POINTS,
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="CSV",
            help="The table of stations: .csv or .geojson.",
        ),
        Role.TABLE_OUT,
    ],
    positions: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of each station's position and height."),
        Role.FILE,
        Usual(),
    ] = None,
    known: Annotated[
        list[str] | None,
        Option(
            metavar="STATION=MGAL",
            help="A station's known gravity, such as BASE=979625.09; or a table's file. It "
            "may be repeated.",
        ),
        Usual(),
    ] = None,
    dem: Annotated[
        str | None,
        Option(
            metavar="GRID",
            help="A digital elevation model, for the terrain correction.",
        ),
        Role.SURFACE,
        Usual(),
    ] = None,
    density: Density = CRUST,
    scale: Annotated[
        list[str] | None,
        Option(
            help="The mGal in one unit of a reading, or the file of the maker's table. For "
            "several meters, repeat it as METER=SCALE."
        ),
    ] = None,
    utc_offset: Annotated[
        float | None,
        Option(
            help="Hours by which the times are ahead of UTC, if the files do not say."
        ),
    ] = None,
    day_first: o.DayFirst = None,
    by_line: Annotated[
        bool | None,
        Option(
            help="Whether each line numbers its stations anew. By default the readings decide.",
            show_default=False,
        ),
    ] = None,
    heights: Annotated[
        str | None,
        Option(help="What the heights are measured from: sea level, or ellipsoid."),
        OneOf(("sea level", "ellipsoid")),
    ] = None,
    latitude: Annotated[
        float | None,
        Option(help="That of the middle of a local grid, which has no CRS."),
    ] = None,
    radius: Radius = RADIUS,
    water: Water = "0",
    extend: Extend = True,
    readings: Annotated[
        Path | None,
        Option(
            metavar="CSV", help="Save every reading, with its tide, drift and residual."
        ),
        Role.TABLE_OUT,
    ] = None,
    plot: o.Plot = None,
    variable: o.Column = None,
    upward: o.Column = None,
    crs: o.Crs = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """Reduce ground gravity: tide, drift, loops, and the free-air and Bouguer anomalies.

    Give the table that it writes to grid, down or invert.
    """
    tied_to = _by_name("--known", known) if known else None
    if isinstance(tied_to, float):
        raise ValueError(f"--known needs the station too, as in BASE={tied_to}.")
    if isinstance(o.number_or_word(dem or ""), float):
        raise ValueError("--dem must be a grid's file, and not a number.")

    def make(source: Any) -> Products:
        result = pfi.reduce_gravity(
            inputs,
            positions=positions,
            known=tied_to,
            dem=dem and o.number_or_grid(dem, source),
            density=density,
            scale=_by_name("--scale", scale) if scale else 1,
            utc_offset=utc_offset,
            day_first=day_first,
            by_line=by_line,
            variable=variable,
            upward=upward,
            heights=heights,
            crs=crs,
            latitude=latitude,
            radius=radius,
            water=_water(water, source),
            extend=extend,
            workers=workers,
        )
        values = {
            "stations": len(result.stations),
            "suggested_density": result.suggested_density,
        }
        account = Account([*result._summary.items()], values=values)
        return Products(
            [], result.plot, account, [lambda: result.stations, lambda: result.readings]
        )

    named = [word.rpartition("=")[2] for word in (*(known or ()), *(scale or ()))]
    also_read = [
        *inputs[1:],
        *o.files_in(*filter(None, [positions, dem, water, *named])),
    ]
    Batch(
        inputs[:1],
        [],
        plot,
        force,
        read=Path,
        tables=[output, readings],
        also_read=also_read,
    ).run(make)


def terrain_effect(
    source: o.Input,
    dem: Annotated[
        str, Argument(metavar="DEM", help="A digital elevation model."), Role.SURFACE
    ],
    output: o.Output,
    height: Annotated[
        float | None, Option(help="The flight height, if the grid has none."), Usual()
    ] = None,
    density: Density = CRUST,
    subtract: Annotated[
        bool,
        Option(
            "--subtract",
            help="Write the grid less the effect: from a free-air anomaly, the complete "
            "Bouguer anomaly.",
        ),
        Usual(),
    ] = False,
    radius: Radius = RADIUS,
    water: Water = "0",
    extend: Extend = True,
    variable: o.Variable = None,
    crs: o.Crs = None,
    units: o.Units = None,
    format: o.Format = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """The gravity of the terrain, at the nodes and the height of an airborne grid."""

    def make(grid: xr.DataArray) -> Products:
        effect = pfi.terrain_effect(
            grid,
            o.number_or_grid(dem, source),
            density=density,
            radius=radius,
            height=height,
            water=_water(water, source),
            extend=extend,
            workers=workers,
        )
        if subtract:
            in_mgal = grid.values * (
                gravity_unit(grid.attrs.get("units")) / gravity_unit("mGal")
            )
            effect = effect.copy(data=in_mgal - effect.values).rename(
                "complete_bouguer"
            )
            effect.attrs["long_name"] = TITLES["complete_bouguer"]
        return Products([lambda: effect])

    also_read = o.files_in(dem, water)
    Batch(
        [source],
        [output],
        None,
        force,
        variable,
        crs,
        format,
        units=units,
        also_read=also_read,
    ).run(make)
