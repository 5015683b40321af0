"""The stage that tells a grid's signal from its noise, and finds its regional plane."""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.progress import report
from potfield_inv.fitting.model import SpectrumModel, fit_model
from potfield_inv.fitting.periodogram import Periodogram, periodogram
from potfield_inv.fitting.regional import Tilt, fit_regional
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane

#: Windows sampled from a large grid: more if the filter will follow the fit than if only
#: the edges depend on it.
_THOROUGH_WINDOWS, _QUICK_WINDOWS = 16, 4
#: A distance of more than this many widths of the grid is surely a mistake of units.
_MOST_WIDTHS = 3
#: The deviation of rounding errors, as a share of the spacing of the largest floats.
_ROUNDING_SHARE = 1 / 8


@dataclass(frozen=True)
class Fit:
    """A grid's measured spectrum, the model fitted to it, and its regional plane."""

    periodogram: Periodogram
    model: SpectrumModel
    plane: Plane
    #: The noise's standard deviation, if the caller gave it.
    known_noise: float | None

    def detrended(self) -> "Fit":
        """The same, for values that have had their plane taken out already."""
        return replace(self, plane=Plane())


def measure(grid: CheckedGrid, *, thorough: bool) -> Periodogram:
    """The grid's power spectrum."""
    report("Estimating the spectrum")
    windows = _THOROUGH_WINDOWS if thorough else _QUICK_WINDOWS
    return periodogram(grid.pyramid, grid.spacing, windows)


def fit_spectrum(
    grid: CheckedGrid,
    spectrum: Periodogram,
    distance: float,
    noise: float | None,
    **bounds: float,
) -> SpectrumModel:
    """Signal and noise, as for continuing `distance` metres down; see `fit_model`."""
    if distance > _MOST_WIDTHS * grid.width:
        raise ValueError(
            f"The grid is only {grid.width:.4g} m across, so it says nothing of the field "
            f"{distance:g} m down. Check the distance, and the coordinates' units."
        )
    quantum = float(np.finfo(grid.dtype).eps * (grid.magnitude or 1))
    rounding = _ROUNDING_SHARE * quantum
    return fit_model(spectrum, distance, noise=noise, rounding=rounding, **bounds)


def fit_grid(
    grid: CheckedGrid,
    spectrum: Periodogram,
    *,
    distance: float = 0,
    noise: float | None = None,
    tilt: Tilt = Tilt.IF_REGIONAL,
) -> Fit:
    """Fit the signal and the noise to a grid's `spectrum`, and then its plane."""
    model = fit_spectrum(grid, spectrum, distance, noise)
    plane, model = fit_regional(grid.values, model, spectrum.step, tilt)
    return Fit(spectrum, model, plane, noise)
