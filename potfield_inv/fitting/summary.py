"""A fit in the user's terms: the noise level, and a table of the spectrum."""

import numpy as np
import xarray as xr

from potfield_inv.fitting.fit import Fit
from potfield_inv.fitting.model import smoothed
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Wavenumbers


def noise_level(fit: Fit) -> float:
    """The standard deviation of the noise at a node.

    Gridding errors fade at short wavelengths, so noise is counted only as far
    as the data have that much power.
    """
    if fit.known_noise is not None:
        return fit.known_noise
    model, spectrum = fit.model, fit.periodogram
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


def spectrum_table(grid: CheckedGrid, fit: Fit) -> xr.Dataset:
    """A grid's measured and fitted spectrum, as `radial_spectrum` returns it."""
    rings, model = fit.periodogram.rings, fit.model
    area = grid.spacing[0] * grid.spacing[1]
    units = {"units": f"({grid.units})^2 m^2"} if grid.units else {}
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
            "noise_level": noise_level(fit),
            "depth": model.depth,
            "slope": model.slope,
            "fit_limit": model.limit,
        },
    )
