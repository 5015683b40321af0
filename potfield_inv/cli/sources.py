"""The command that finds sources."""

from pathlib import Path
from typing import Annotated

import xarray as xr
from typer import Argument, Option

import potfield_inv as pfi
from potfield_inv.base.messages import metres
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products
from potfield_inv.cli.roles import Role
from potfield_inv.cli.terminal import Account


def euler_depths(
    inputs: o.Inputs,
    structural_index: Annotated[
        float,
        Argument(
            help="In magnetics, 3 for a compact body, 2 for a pipe, 1 for a dyke and 0 for a "
            "contact. In gravity it is one less."
        ),
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="OUT", help="A .csv or .geojson file."),
        Role.TABLE_OUT,
    ],
    line_spacing: o.LineSpacing = None,
    alpha: o.Alpha = "adaptive",
    padding: o.Padding = "predict",
    detrend: o.Detrend = True,
    plot: o.Plot = None,
    variable: o.Variable = None,
    crs: o.Crs = None,
    units: o.Units = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """The place and depth of each source, by Euler deconvolution."""
    options = o.converted({"alpha": alpha, "padding": padding, "detrend": detrend})

    def make(grid: xr.DataArray) -> Products:
        found = pfi.euler_depths(
            grid,
            structural_index,
            line_spacing=line_spacing,
            workers=workers,
            **options,
        )
        summary = {"sources": f"{len(found):,}"}
        if len(found):
            least, middle, most = map(metres, found.depth.quantile([0, 0.5, 1]))
            summary["depths"] = (
                f"{least} to {most} below the grid; the median is {middle}"
            )
        return Products(
            [],
            lambda: pfi.plot.solutions(found, grid).figure,
            Account([*summary.items()], values={"sources": len(found)}),
            [lambda: found],
        )

    Batch(inputs, [], plot, force, variable, crs, tables=[output], units=units).run(
        make
    )
