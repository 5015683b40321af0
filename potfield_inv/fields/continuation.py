"""Continuation from one level to another."""

import numpy as np

from potfield_inv.base.checks import non_negative
from potfield_inv.base.threads import use_workers
from potfield_inv.fields.alpha import checked_alpha
from potfield_inv.fields.downward import DownwardResult
from potfield_inv.fields.filtering import start
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import Frame, Grid, GridLike, SpacingLike
from potfield_inv.grids.tiles import survey_of

#: A continuation's kernel falls off as distance / r³. Beyond this many
#: distances lies about 2% of its weight.
REACH = 50


@documented
def solve_downward(
    grid: GridLike,
    distance: float,
    *,
    alpha: float | str = "adaptive",
    noise: float | None = None,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> DownwardResult:
    """Continue a field downward, and keep the evidence.

    This does the work of :func:`downward_continuation`, with the same arguments.

    Returns
    -------
    DownwardResult
        The continued ``grid``, with the noise level, resolution, largest gain,
        residual and uncertainty, and a ``plot()`` of them.
    """
    distance = non_negative("distance", distance, "To go up, use upward_continuation.")
    alpha = checked_alpha(alpha)
    with use_workers(workers):
        survey = survey_of(
            Frame.of(grid, spacing, variable, lazy=True),
            padding=padding,
            detrend=detrend,
            reach=REACH * distance,
            distance=distance,
            noise=noise,
            automatic=isinstance(alpha, str),
            whole_plane=not isinstance(alpha, str),
        )
        return DownwardResult(survey, alpha, workers)


@documented
def downward_continuation(
    grid: GridLike,
    distance: float,
    *,
    alpha: float | str = "adaptive",
    noise: float | None = None,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    r"""The field as it would be measured `distance` metres closer to its sources.

    Upward continuation multiplies each wavenumber by
    :math:`\lambda = e^{-|k| h}`. It is undone with the spectral pseudo-inverse
    :math:`\lambda^{*} / (|\lambda|^2 + \alpha)` (Chen and Xiao, 2007).

    Parameters
    ----------
    {grid}
    distance : float
        Metres downward. The new level must lie above the sources.
    alpha : float or str
        A number, which holds the gain to :math:`1 / (2 \sqrt\alpha)`; or
        ``"adaptive"``, for noise power over signal power at each wavenumber,
        fitted from the grid; or a rule that chooses one number: ``"risk"``,
        ``"gcv"``, ``"lcurve"``, ``"discrepancy"`` or ``"cnorm"``.
    {noise}
    {edges}
    {input}

    Returns
    -------
    {result}

    Warns
    -----
    PotfieldWarning
        If the distance seems to reach the sources, or the prediction at edges
        and gaps did not converge.

    See Also
    --------
    solve_downward : The same, with the noise level, resolution and a figure.

    Examples
    --------
    A point mass 500 m down, seen from 200 m closer:

    >>> import numpy as np
    >>> import potfield_inv as pfi
    >>> east, north = np.meshgrid(*[np.arange(-3000, 3001, 50)] * 2)
    >>> def gravity(depth):
    ...     return 9e5 * depth / (east**2 + north**2 + depth**2) ** 1.5
    >>> lower = pfi.downward_continuation(gravity(500), 200, spacing=50)
    >>> print(f"{lower.max():.1f} against a true {gravity(300).max():.1f}")
    10.0 against a true 10.0
    """
    return solve_downward(
        grid,
        distance,
        alpha=alpha,
        noise=noise,
        padding=padding,
        detrend=detrend,
        spacing=spacing,
        variable=variable,
        workers=workers,
    ).grid


@documented
def upward_continuation(
    grid: GridLike,
    distance: float,
    *,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    r"""The field as it would be measured `distance` metres higher.

    The response is :math:`e^{-|k| h}`.

    Parameters
    ----------
    {grid}
    distance : float
        Metres upward.
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    distance = non_negative(
        "distance", distance, "To go down, use downward_continuation."
    )
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=REACH * distance
    ) as job:
        values = job.filter(lambda k: np.exp(-distance * k.radial), radial=True)
        return job.finish(
            values, "upward_continuation", {"distance": distance}, rise=distance
        )
