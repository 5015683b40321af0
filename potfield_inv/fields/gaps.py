"""Filling blanks."""

from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.filtering.operation import Plan
from potfield_inv.filtering.path import made_ready
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.restore import Label, restore


@documented
def fill_gaps(
    grid: GridLike,
    *,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Fill blanks with the most likely field, given the grid's own spectrum.

    This is kriging. The fill joins the data smoothly and fades to the regional
    field far from them. Nodes with data are not changed.

    Parameters
    ----------
    {grid}
    {input}

    Returns
    -------
    xarray.DataArray
        Arranged as `grid`, with no blanks. A bare array gives a bare array.
    """
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        if checked.has_blanks:
            values = made_ready(checked, Plan(thorough=True)).filled()
        else:
            values = checked.values.copy()
        return restore(checked, values, Label("fill_gaps"))
