"""Warnings that a downward continuation may not be what it seems."""

from potfield_inv.base.checks import warn
from potfield_inv.fitting.fit import Fit, fit_spectrum
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.checked import CheckedGrid

#: Heights that differ by less than this share of a cell are level.
_LEVEL_ENOUGH = 0.02


def warn_if_draped(grid: CheckedGrid) -> None:
    """Warn if the grid's height coordinate says that it is not level."""
    heights = grid.heights()
    if heights is not None and heights.ndim:
        low, high, _ = extremes(heights)
        if high - low > _LEVEL_ENOUGH * min(grid.spacing):
            warn(
                f"The grid's heights run from {low:.0f} to {high:.0f} m, but it was continued "
                "as if it were level, to a surface parallel to its own. To honour the "
                "heights, use continue_to_surface ('potfield-inv drape')."
            )


#: A fitted depth within this share of the distance is taken to be held there by its bound.
_AT_TARGET = 0.05
#: The β of wide magnetic bodies; a steeper fall is put down to depth.
_STEEPEST = 3


def warn_of_sources(grid: CheckedGrid, fit: Fit, distance: float) -> None:
    """Warn if the spectrum says that the target lies at or below the sources."""
    model, spectrum = fit.model, fit.periodogram
    if (
        model.depth > (1 + _AT_TARGET) * distance
        or model.crossover() < 2 * spectrum.step
    ):
        return
    # Look further up the spectrum, and let depth rather than β explain its fall.
    depth = fit_spectrum(
        grid, spectrum, distance / 2, fit.known_noise, shallowest=0, steepest=_STEEPEST
    ).depth
    if depth < (1 - _AT_TARGET) * distance:
        warn(
            f"Continuing {distance:g} m down seems to reach the sources: the spectrum "
            f"puts the shallowest about {depth:.0f} m below the survey. Detail from "
            "above the target is smoothed as if it were noise, and may ring. Try a "
            "shorter distance, unless that detail is gridding error."
        )
