"""The command that makes a map to hand on."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import potfield_inv as pfi
from potfield_inv.base.progress import noting, report
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, check_no_input, each_file
from potfield_inv.cli.roles import Role, Usual
from potfield_inv.cli.style import chosen, styled
from potfield_inv.cli.terminal import Account
from potfield_inv.page.map_file import check_map


def _points(path: Path) -> Any:
    with (
        noting()
    ):  # Only the positions matter, so its other columns are not remarked on.
        return pfi.read_points(path)


@styled
def map_sheet(
    source: o.Input,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="MAP",
            help="A .pdf, .png or .svg sheet, or a coloured .tif.",
        ),
        Role.MAP_OUT,
    ],
    title: o.Title = None,
    label: Annotated[str | None, Option(help="The text of the colour bar.")] = None,
    note: Annotated[
        str | None,
        Option(help="Text at the foot of a sheet, such as the author and the date."),
    ] = None,
    contours: Annotated[
        str | None,
        Option(metavar="INTERVAL", help="The interval between contours, or auto."),
        Usual(),
    ] = None,
    tracks: Annotated[
        Path | None,
        Option(metavar="FILE", help="Readings or stations to mark."),
        Role.FILE,
        Usual(),
    ] = None,
    sources: Annotated[
        Path | None,
        Option(metavar="FILE", help="Sources to mark, from euler-depths."),
        Role.FILE,
        Usual(),
    ] = None,
    paper: Annotated[
        str | None, Option(help="A4, as by default; A3, letter or tabloid.")
    ] = None,
    limits: Annotated[
        str | None, Option(metavar="LOW/HIGH", help="The ends of the colour scale.")
    ] = None,
    variable: o.Variable = None,
    crs: o.Crs = None,
    units: o.Units = None,
    force: o.Force = False,
) -> None:
    """Make a map to hand on: a sheet with a scale, or a coloured GeoTIFF for a GIS."""
    check_no_input(output, filter(None, [source, tracks, sources]))
    check_map(output, force)
    ends = limits and o.numbers("--limits", limits, "-100/250")
    if ends and not (ends[0] is not None and ends[1] is not None and ends[0] < ends[1]):
        raise ValueError(
            f"--limits must have a low and then a high value, not {limits!r}."
        )

    def work(path: Path) -> Account:
        options = {
            "title": title,
            "label": label,
            "note": note,
            "contours": contours and (contours == "auto" or o.number_or_word(contours)),
            "tracks": tracks and _points(tracks),
            "sources": sources and _points(sources),
            "paper": paper,
            "limits": ends,
        }
        grid = Batch([path], variable=variable, crs=crs, units=units).grid_in(path)
        report("Drawing")
        given = {name: value for name, value in options.items() if value is not None}
        pfi.write_map(grid, output, **given | chosen())
        return Account(wrote=[output])

    each_file([source], work)
