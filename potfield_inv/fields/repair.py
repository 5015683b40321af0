"""Finding and mending the defects of a delivered grid."""

from potfield_inv.base.audience import carrying_warnings
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.defects.repair import repair
from potfield_inv.defects.report import Defects, defects_of
from potfield_inv.fitting.imprint import StatedLines
from potfield_inv.fitting.line_finder import lines_in
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike


@carrying_warnings
@documented
def find_defects(
    grid: GridLike,
    *,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Defects:
    """Find a grid's spikes, levelling errors, seams, lag, constant border and flight lines.

    Parameters
    ----------
    {grid}
    {input}

    Returns
    -------
    Defects
        Each with its place and size. Print it, or ``plot()`` it. Its ``grid`` is
        the mended grid, and ``removed`` what that lacks.

    Examples
    --------
    >>> import numpy as np
    >>> import potfield_inv as pfi
    >>> east, north = np.meshgrid(*[np.arange(-3000, 3001, 50)] * 2)
    >>> grid = 4.5e8 / (east**2 + north**2 + 500**2) ** 1.5
    >>> grid += np.random.default_rng(0).normal(0, 0.002, grid.shape)
    >>> grid[20, 30] += 2
    >>> pfi.find_defects(grid, spacing=50)
    spike         +2 at (1500, 1000)
    lines         none show
    """
    with use_workers(workers):
        repaired = repair(check(grid, spacing, variable))
        return defects_of(repaired, lines_in(repaired.mend.grid, StatedLines()))


@documented
def repair_grid(
    grid: GridLike,
    *,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Mend the defects that :func:`find_defects` is sure of.

    Each is estimated jointly with the field, under the fitted spectrum. What could
    be geology is left alone, and a clean grid comes back with the same values.

    Parameters
    ----------
    {grid}
    {input}

    Returns
    -------
    xarray.DataArray
        Arranged as `grid`, and blank where it is or where it has a constant border.
        Its ``mended`` attribute says what was done. A bare array gives a bare array.
    """
    with use_workers(workers):
        return defects_of(repair(check(grid, spacing, variable)), None).grid
