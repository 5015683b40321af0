"""Continuation from one level to another."""

from functools import partial

import numpy as np

from potfield_inv.base.audience import carrying_warnings
from potfield_inv.base.checks import non_negative
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.filtering.alpha import checked_alpha
from potfield_inv.filtering.cautions import (
    warn_if_draped,
    warn_if_slight,
    warn_if_underground,
)
from potfield_inv.filtering.downward_result import DownwardResult
from potfield_inv.filtering.operation import (
    ADAPTIVE,
    CONTINUATION_REACH,
    Filter,
    Inverse,
    Operation,
    Plan,
    wants_repair,
)
from potfield_inv.filtering.path import Outcome, run
from potfield_inv.filtering.resolution import largest_gain, resolution_of
from potfield_inv.fitting.lines import line_parameters
from potfield_inv.fitting.summary import noise_level
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.restore import Label


def _result(outcome: Outcome, distance: float, workers: int | None) -> DownwardResult:
    extended, stabilised = outcome.extended, outcome.stabilised
    grid, fit = extended.grid, extended.fit
    lines = fit.model.lines if fit else None
    resolution = resolution_of(stabilised.response, distance, grid.spacing, lines)
    strongest = partial(stabilised.response, level=stabilised.highest_level)
    max_gain = largest_gain(strongest, grid.spacing)
    findings = {"resolution": resolution.overall, "max_gain": max_gain}
    if fit and stabilised.split and stabilised.alpha == ADAPTIVE:
        findings["noise_level"] = noise_level(fit, stabilised.split)
    findings |= line_parameters(lines, grid.rotation)
    assert stabilised.alpha is not None
    return DownwardResult(
        grid=outcome.restored(**findings),
        distance=distance,
        alpha=stabilised.alpha,
        choice=stabilised.choice,
        resolution=resolution.overall,
        resolution_along_lines=resolution.along_lines,
        resolution_across_lines=resolution.across_lines,
        line_spacing=findings.get("line_spacing"),
        line_azimuth=findings.get("line_azimuth"),
        max_gain=max_gain,
        defects=outcome.defects,
        _outcome=outcome,
        _workers=workers,
    )


@carrying_warnings
@documented
def solve_downward(
    grid: GridLike,
    distance: float,
    *,
    alpha: float | str = "adaptive",
    noise: float | None = None,
    line_spacing: float | None = None,
    line_azimuth: float | None = None,
    clearance: float | None = None,
    repair: bool | None = None,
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
    distance = non_negative(
        "distance", distance, "To go up, use upward_continuation ('potfield-inv up')."
    )
    inverse = Inverse(checked_alpha(alpha), distance)
    label = Label("downward_continuation", {"distance": distance}, rise=-distance)
    automatic = isinstance(alpha, str)
    plan = Plan(
        padding,
        detrend,
        noise,
        reach=CONTINUATION_REACH * distance,
        distance=distance,
        thorough=automatic,
        always_tilt=not automatic,
        line_spacing=line_spacing,
        line_azimuth=line_azimuth,
        clearance=clearance,
        repair=wants_repair(repair, automatic),
    )
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        checked.check_distance("distance", distance)
        warn_if_draped(checked)
        warn_if_slight(checked, distance)
        warn_if_underground(distance, clearance)
        outcome = run(
            checked,
            Operation(label, [Filter(radial=True, far_field=True)], inverse),
            plan,
        )
        return _result(outcome, distance, workers)


@documented
def downward_continuation(
    grid: GridLike,
    distance: float,
    *,
    alpha: float | str = "adaptive",
    noise: float | None = None,
    line_spacing: float | None = None,
    line_azimuth: float | None = None,
    clearance: float | None = None,
    repair: bool | None = None,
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
    {lines}
    {clearance}
    {repair}
    {edges}
    {input}

    Returns
    -------
    {result}

    Warns
    -----
    PotfieldWarning
        If the distance passes the ground or seems to reach the sources, small anomalies
        could only be kept as they are, or the prediction at edges and gaps did not converge.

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
        line_spacing=line_spacing,
        line_azimuth=line_azimuth,
        clearance=clearance,
        repair=repair,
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
    operation = Operation(
        Label("upward_continuation", {"distance": distance}, rise=distance),
        [Filter(lambda k: np.exp(-distance * k.radial), radial=True, far_field=True)],
    )
    plan = Plan(padding, detrend, reach=CONTINUATION_REACH * distance)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        checked.check_distance("distance", distance)
        return run(checked, operation, plan).restored()
