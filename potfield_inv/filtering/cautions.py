"""Warnings that a downward continuation may not be what it seems."""

from potfield_inv.base.checks import warn
from potfield_inv.base.messages import metres
from potfield_inv.base.types import Window
from potfield_inv.filtering.operation import ADAPTIVE
from potfield_inv.filtering.unresolved import Unresolved
from potfield_inv.fitting.split import Split
from potfield_inv.fitting.summary import source_depth
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.checked import CheckedGrid

#: A grid is level if its heights differ by less than this share of a cell.
_LEVEL_ENOUGH = 0.02
#: A distance under this share of a cell has no visible effect, so it was probably given in
#: kilometres.
_SLIGHT = 0.005


def warn_if_draped(grid: CheckedGrid) -> None:
    """Warn if the grid's height coordinate says that it is not level."""
    heights = grid.heights()
    if heights is not None and heights.ndim:
        low, high, _ = extremes(heights)
        if high - low > _LEVEL_ENOUGH * min(grid.spacing):
            warn(
                f"The grid's heights run from {metres(low)} to {metres(high)}, but it was "
                "continued as if it were level, to a surface parallel to its own. To "
                "honour the heights, use continue_to_surface ('potfield-inv drape')."
            )


def warn_of_sources(split: Split, alpha: float | str) -> None:
    """Warn if the target lies near or below the shallowest sources."""
    if not (split.reaches_sources or (isinstance(alpha, str) and split.distance)):
        return
    if not len(split.model.depths):
        return
    depth = source_depth(split.model)
    if not split.reaches_sources:
        outcome = "may not be real there"
        if not 0 < depth < split.distance:
            return
    elif alpha == ADAPTIVE:
        outcome = "are kept, but sharpened only part of the way"
    else:
        outcome = "may be smoothed, and may ring"
    warn(
        f"Continuing {split.distance:g} m down seems to reach the sources, or nearly: the "
        f"spectrum puts some about {metres(depth)} below the survey. Their "
        f"anomalies {outcome}. Try a shorter distance."
    )


def warn_if_underground(distance: float, clearance: float | None) -> None:
    if clearance is not None and distance > clearance:
        warn(
            f"The new level lies {metres(distance - clearance)} under the ground. Its field is "
            "real only if the rocks above it hold no sources, as with some sedimentary cover."
        )


def warn_if_slight(grid: CheckedGrid, distance: float) -> None:
    if 0 < distance < _SLIGHT * min(grid.spacing):
        warn(
            f"{distance:g} m has almost no effect on cells of {metres(min(grid.spacing))}. "
            "Distances are in metres."
        )


def warn_of_unresolved(unresolved: Unresolved | None, within: Window = ()) -> None:
    if unresolved and unresolved.is_geology[within].any():
        warn(
            "Some small anomalies would have been erased as noise. They were kept, but not "
            "sharpened. The continuation may reach the sources there, or they may be bad "
            "readings."
        )
