"""Commands that continue a grid."""

from typing import Annotated

import xarray as xr
from typer import Option

import potfield_inv as pfi
from potfield_inv.cli import options as o
from potfield_inv.cli.batch import Batch, Products


def down(
    inputs: o.Inputs,
    distance: o.Distance,
    output: o.Output,
    alpha: Annotated[
        str,
        Option(
            metavar="A",
            help="A number, adaptive, risk, gcv, lcurve, discrepancy or cnorm.",
        ),
    ] = "adaptive",
    plot: o.Plot = None,
    padding: o.Padding = "predict",
    detrend: o.Detrend = True,
    variable: o.Variable = None,
    crs: o.Crs = None,
    format: o.Format = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """Continue a grid downward, towards its sources."""

    def make(grid: xr.DataArray) -> Products:
        result = pfi.solve_downward(
            grid,
            distance,
            alpha=o.number_or_word(alpha),
            padding=o.padding_of(padding),
            detrend=detrend,
            workers=workers,
        )
        return Products([lambda: result.grid], result.plot, repr(result))

    Batch(inputs, [output], plot, force, variable, crs, format).run(make)


def up(
    inputs: o.Inputs,
    distance: o.Distance,
    output: o.Output,
    padding: o.Padding = "predict",
    detrend: o.Detrend = True,
    variable: o.Variable = None,
    crs: o.Crs = None,
    format: o.Format = None,
    force: o.Force = False,
    workers: o.Workers = None,
) -> None:
    """Continue a grid upward, away from its sources."""

    def make(grid: xr.DataArray) -> Products:
        higher = pfi.upward_continuation(
            grid,
            distance,
            padding=o.padding_of(padding),
            detrend=detrend,
            workers=workers,
        )
        return Products([lambda: higher])

    Batch(inputs, [output], None, force, variable, crs, format).run(make)
