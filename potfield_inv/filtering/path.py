"""The one path: every operation takes these stages, in this order.

A grid function checks its grid, describes its operation, and calls `run`.
"""

from dataclasses import dataclass, replace
from typing import Any

from potfield_inv.base.types import Array
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.operation import Operation, Plan
from potfield_inv.filtering.recording import record
from potfield_inv.filtering.stabilise import Stabilised, stabilise
from potfield_inv.filtering.tiles import extend_in_tiles
from potfield_inv.filtering.whole import extend_whole
from potfield_inv.fitting.fit import Fit, fit_grid, measure
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.labels import Grid
from potfield_inv.grids.restore import Label, restore


@dataclass(frozen=True)
class Outcome:
    """An operation's values, and the stages that led to them."""

    values: Array
    label: Label
    stabilised: Stabilised

    @property
    def extended(self) -> ExtendedGrid:
        return self.stabilised.extended

    def restored(self, **findings: Any) -> Grid:
        """The result as the caller gave the grid, with any `findings` recorded too."""
        label = replace(self.label, parameters=self.label.parameters | findings)
        return restore(self.extended.grid, self.values, label)


def run(grid: CheckedGrid, operation: Operation, plan: Plan) -> Outcome:
    """Take a checked grid through an operation."""
    # The signal, the noise and the regional plane.
    fitted = fit(grid, plan) if _needs_fit(grid, operation, plan) else None
    # The field beyond the edges and in the gaps.
    extended = extend(grid, fitted, plan)
    if len(operation.filters) > 1:
        extended = extended.transformed()
    # α, and the pseudo-inverse that it damps.
    stabilised = stabilise(extended, operation.inverse)
    # The multiplication itself, after which the plane and the blanks go back.
    filtered = [stabilised.apply(each) for each in operation.filters]

    for each in operation.filters:
        record(grid, stabilised.response_with(each))
    used = operation.label.parameters | stabilised.parameters | plan.parameters
    label = replace(operation.label, parameters=used)
    return Outcome(operation.combine(*filtered), label, stabilised)


def _needs_fit(grid: CheckedGrid, operation: Operation, plan: Plan) -> bool:
    """A full grid, with plain padding and a given α, may be too small to fit."""
    chooses_alpha = operation.inverse and isinstance(operation.inverse.alpha, str)
    predicts = plan.padding == "predict" or grid.has_blanks
    return bool(chooses_alpha) or predicts or not grid.in_memory


def fit(grid: CheckedGrid, plan: Plan) -> Fit:
    """Measure the spectrum, and fit the model and the regional plane."""
    spectrum = measure(grid, thorough=plan.thorough)
    return fit_grid(
        grid, spectrum, distance=plan.distance, noise=plan.noise, tilt=plan.tilt
    )


def extend(grid: CheckedGrid, fitted: Fit | None, plan: Plan) -> ExtendedGrid:
    """Extend the grid. Only here does it matter whether it is worked on in tiles."""
    if grid.in_memory:
        return extend_whole(grid, fitted, plan)
    assert fitted is not None
    return extend_in_tiles(grid, fitted, plan)
