"""The radially averaged power spectrum, with its fitted signal and noise."""

import xarray as xr

from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.fitting.fit import fit_grid, measure
from potfield_inv.fitting.summary import spectrum_table
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import GridLike


@documented
def radial_spectrum(
    grid: GridLike,
    *,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    r"""Radially averaged power spectrum, free of leakage from edges and gaps.

    The model :math:`A k^{-\beta} e^{-2kz} + N` is fitted to it.

    Parameters
    ----------
    {grid}
    {input}

    Returns
    -------
    xarray.Dataset
        Against ``wavenumber`` (rad/m) and ``wavelength`` (m): the measured
        spectral density ``power``, the fitted ``signal`` and ``noise``, and the
        ``count`` of independent values in each ring. The attributes give the
        standard deviation ``noise_level``, the ``depth`` z in metres below the
        grid, the ``slope`` β, and the last wavenumber fitted, ``fit_limit``.
    """
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        fit = fit_grid(checked, measure(checked, thorough=True))
        return spectrum_table(checked, fit)
