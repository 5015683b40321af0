"""The density of a layer that would explain the gravity."""

import numpy as np

from potfield_inv.base.checks import non_negative, positive
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.parker import slab_gravity
from potfield_inv.filtering.alpha import checked_alpha
from potfield_inv.filtering.operation import (
    CONTINUATION_REACH,
    Filter,
    Inverse,
    Operation,
    Plan,
    unchanged,
)
from potfield_inv.filtering.path import run
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.restore import Label
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Stands in for |k|·thickness at k = 0, where the layer's response is 0 / 0.
_THINNEST = 1e-12


@documented
def apparent_density(
    grid: GridLike,
    depth: float,
    thickness: float,
    *,
    alpha: float | str = "adaptive",
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    r"""The density contrast, in kg/m³, of a flat layer that has this gravity.

    This is the pseudo-inverse of :math:`\lambda = e^{-|k| z} (1 - e^{-|k| t}) / |k| t`,
    divided by :math:`2 \pi G t`. The grid is in mGal unless its ``units`` say otherwise.

    Parameters
    ----------
    {grid}
    depth : float
        Metres from the observations down to the top of the layer.
    thickness : float
        Of the layer, in metres.
    alpha : float or str
        As for :func:`downward_continuation`.
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    depth = non_negative("depth", depth, "Depth is positive down.")
    thickness = positive("thickness", thickness)

    def layer(k: Wavenumbers) -> Array:
        across = np.maximum(k.radial * thickness, _THINNEST)
        return -np.expm1(-across) / across

    inverse = Inverse(checked_alpha(alpha), depth, smoothing=layer, gentle=True)
    used = {"depth": depth, "thickness": thickness}
    label = Label("apparent_density", used, units="kg/m^3", name="density")
    reach = CONTINUATION_REACH * (depth + thickness)
    plan = Plan(padding, detrend, reach=reach, distance=depth, thorough=True)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        checked.check_distance("depth", depth)
        checked.check_extent("thickness", thickness)
        slab = slab_gravity(thickness, checked.units)
        to_density = Filter(
            lambda k: unchanged(k) / slab,
            lambda plane: plane.scaled(1 / slab),
            radial=True,
            far_field=True,
        )
        return run(checked, Operation(label, [to_density], inverse), plan).restored()
