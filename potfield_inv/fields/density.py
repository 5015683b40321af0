"""The density of a layer that would explain the gravity."""

import numpy as np

from potfield_inv.base.checks import non_negative, positive
from potfield_inv.base.types import Array
from potfield_inv.fields.alpha import checked_alpha
from potfield_inv.fields.continuation import REACH
from potfield_inv.fields.filtering import start
from potfield_inv.fields.manual import documented
from potfield_inv.fields.parker import GRAVITATIONAL_CONSTANT
from potfield_inv.grids.frame import Grid, GridLike, SpacingLike
from potfield_inv.grids.units import gravity_unit
from potfield_inv.grids.wavenumbers import Wavenumbers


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
    thickness, alpha = positive("thickness", thickness), checked_alpha(alpha)

    def layer(k: Wavenumbers) -> Array:
        across = np.maximum(k.radial * thickness, 1e-12)
        return -np.expm1(-across) / across

    plans = {"reach": REACH * (depth + thickness), "distance": depth, "automatic": True}
    with start(grid, padding, detrend, spacing, variable, workers, **plans) as job:
        slab = (
            2
            * np.pi
            * GRAVITATIONAL_CONSTANT
            * thickness
            / gravity_unit(job.survey.frame.units)
        )
        values = job.stabilised(
            lambda k: 1 / (slab * layer(k)),
            lambda k: np.exp(-depth * k.radial) * layer(k),
            alpha,
            lambda plane: plane.scaled(1 / slab),
        )
        used = {"depth": depth, "thickness": thickness}
        return job.finish(
            values, "apparent_density", used, units="kg/m^3", name="density"
        )
