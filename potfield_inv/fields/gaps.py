"""Filling blanks."""

from potfield_inv.base.threads import use_workers
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import Frame, Grid, GridLike, SpacingLike
from potfield_inv.grids.tiles import survey_of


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
        frame = Frame.of(grid, spacing, variable, lazy=True)
        filled = survey_of(frame, automatic=True).filled()
        values = filled if frame.blanks else filled.copy()
        return frame.hand_back(frame.result(values, "fill_gaps", {}))
