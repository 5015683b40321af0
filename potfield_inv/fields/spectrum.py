"""The radially averaged power spectrum, with its fitted signal and noise."""

import numpy as np
import xarray as xr

from potfield_inv.base.threads import use_workers
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import Frame, GridLike, SpacingLike
from potfield_inv.grids.model import smoothed
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.tiles import survey_of
from potfield_inv.grids.wavenumbers import Wavenumbers


def noise_level(survey: Survey) -> float:
    """The standard deviation of the noise at a node.

    Gridding errors fade at short wavelengths, so noise is counted only as far
    as the data have that much power.
    """
    if survey.noise is not None:
        return survey.noise
    model, spectrum = survey.model, survey.periodogram
    rings = spectrum.rings
    y, x = (np.linspace(0, np.pi / size, 257)[1::2] for size in model.spacing)
    radial = Wavenumbers(y[:, None], x).radial
    power = np.interp(radial, rings.radial, smoothed(rings, spectrum.step))
    variance = np.where(
        radial > model.limit, np.minimum(power, model.noise), model.noise
    ).mean()
    for stripes in model.stripes:
        share = stripes.width * model.spacing[stripes.along_x] / np.sqrt(2 * np.pi)
        variance += model.noise * stripes.peak.mean() * share
    return float(np.sqrt(variance))


def spectrum_of(survey: Survey) -> xr.Dataset:
    """A survey's measured and fitted spectrum, as `radial_spectrum` returns it."""
    rings, model, frame = survey.periodogram.rings, survey.model, survey.frame
    area = frame.spacing[0] * frame.spacing[1]
    units = {"units": f"({frame.units})^2 m^2"} if frame.units else {}
    signal = np.exp(model.log_signal(Wavenumbers.rings(rings.radial))).mean(1)
    fitted = {
        "power": rings.power,
        "signal": signal,
        "noise": np.full_like(signal, model.noise),
    }
    return xr.Dataset(
        {name: ("wavenumber", area * power, units) for name, power in fitted.items()}
        | {"count": ("wavenumber", rings.count, {})},
        {
            "wavenumber": ("wavenumber", rings.radial, {"units": "rad/m"}),
            "wavelength": ("wavenumber", 2 * np.pi / rings.radial, {"units": "m"}),
        },
        {
            "noise_level": noise_level(survey),
            "depth": model.depth,
            "slope": model.slope,
            "fit_limit": model.limit,
        },
    )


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
        return spectrum_of(
            survey_of(Frame.of(grid, spacing, variable, lazy=True), automatic=True)
        )
