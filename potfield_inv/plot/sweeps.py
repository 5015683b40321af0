"""Panels for a depth sweep."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D

from potfield_inv.fields.sweep import MOST_ERROR, SweepResult
from potfield_inv.grids.restore import with_coordinates
from potfield_inv.plot.maps import colour_label
from potfield_inv.plot.style import BLUE, GREY, ORANGE, axes


def level(result: SweepResult, index: int) -> xr.DataArray:
    grid = result.grid.isel(distance=index)
    return with_coordinates(
        result._checked, grid.values if result._checked.bare_type else grid
    )


def section(
    result: SweepResult,
    *,
    ax: Axes | None = None,
    limits: tuple[float, float] | None = None,
) -> QuadMesh:
    """Draw a vertical section, along the row where the field sharpens most."""
    ax, checked, distances = axes(ax), result._checked, result.grid["distance"].values
    lattice = checked.lattice
    stack = np.array([lattice.arrange(grid) for grid in result.grid])
    change = np.nan_to_num(
        stack[np.searchsorted(distances, result.deepest)] - checked.values
    )
    row = int((change**2).sum(1).argmax())
    along = np.arange(lattice.shape[1]) * checked.spacing[1] / 1000
    rows = stack[:, row]
    if distances[0]:
        rows, distances = np.vstack([checked.values[row], rows]), np.r_[0, distances]
    low, high = limits or (None, None)
    mesh = ax.pcolormesh(along, distances, rows, vmin=low, vmax=high, rasterized=True)
    ax.axhline(result.deepest, color=ORANGE, ls="--", label="Deepest supported level")
    ax.set(ylabel="Distance down (m)", xlabel="Distance along the row (km)")
    ax.set_title(
        f"Section from ({', '.join(f'{v:.8g}' for v in lattice.position(row, 0))})"
    )
    ax.invert_yaxis()
    ax.legend(loc="lower right")
    ax.figure.colorbar(
        mesh, ax=ax, label=colour_label(result.grid), extend="both", pad=0.02
    )
    return mesh


def expected_error(result: SweepResult, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw each level's expected error, and the two limits on the depth."""
    ax, distances = axes(ax), result.grid["distance"].values
    lines = [
        *ax.plot(100 * result.relative_error.values, distances, "o-", color=BLUE),
        ax.axvline(100 * MOST_ERROR, color=GREY, ls=":", label="Error limit"),
        ax.axhline(
            result.source_depth, color=GREY, ls="-.", label="Shallowest sources"
        ),
    ]
    ax.set(
        xlabel="Expected error (% of the field)",
        ylabel="Distance down (m)",
        xlim=(0, None),
    )
    ax.set_ylim(
        1.08 * max(distances[-1], min(result.source_depth, 2 * distances[-1]), 1), 0
    )
    ax.grid(alpha=0.25)
    ax.legend(loc="upper right")
    return lines
