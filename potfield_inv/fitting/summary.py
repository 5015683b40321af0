"""A fit in the user's terms: the noise level, the sources' depths, and a table.

One depth comes from a least-squares fit of k^−β·exp(−2kz) to the signal power, in logarithms.
The depth of the shallowest sources comes from the layers that carry the signal at its
shortest wavelengths.
"""

from typing import Any

import numpy as np
import scipy
import xarray as xr

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.fitting.fit import Fit
from potfield_inv.fitting.lines import line_parameters
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.split import NEGLIGIBLE, Split, split_for
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.layer import layer_powers

#: The prior mean, the prior standard deviation and the bounds of the exponent β. A prior is
#: needed because a narrow band of wavenumbers cannot separate β from the depth.
_SLOPE, _SLOPE_SPREAD, _SLOPES = 2.5, 0.5, (0, 5)
#: The least error in a ring's log power. No real spectrum follows a power law more closely,
#: however large the grid.
_MISFIT = 0.1
#: Directions sampled on each ring. The outermost rings need so many, as only short arcs of
#: them lie in the corners of the grid's spectrum.
_DIRECTIONS = 64
#: A layer is listed in the table if it has this share of the total power on some ring.
_SHOWS = 0.2
#: The sets of doubtful stripes that are named: enough for the lines and the tie lines.
_MOST_NAMED = 2
#: Gridding errors look like sources down to about this depth, in cells.
_GRIDDING_CELLS = 4
#: The depth of the shallowest sources is measured at this share of the highest wavenumber at
#: which the signal equals the noise.
_LAST_BAND = 0.8
#: A wide, thick body looks like layers as far as `_THICKNESS` / k below its top, where k is
#: that highest wavenumber. This distance is taken from the depth, but at least `_LEAST_SHARE`
#: of the depth is kept, as thin sheets have much the same spectrum over so narrow a band.
_THICKNESS, _LEAST_SHARE = 3, 0.5


def noise_level(fit: Fit, split: Split) -> float:
    """The standard deviation of the noise at a node."""
    if fit.known_noise is not None:
        return float(fit.known_noise)
    return float(np.sqrt(split.variances(lambda k: np.ones(()))[1]))


def doubtful_strikes(split: Split) -> list[tuple[float, float]]:
    """The angle and the RMS of each set of linear features that stays unsharpened.

    Only those that are stronger than the white noise are listed, the strongest first.
    """
    model = split.model
    visible = max(model.noise, NEGLIGIBLE**2 * split.variance_of(split.kept))
    variances = [split.variance_of(split.doubtful * own) for own in model.members]
    listed = [(v, r.strike.angle) for v, r in zip(variances, model.rocks, strict=True)]
    if model.lines:
        k, share, _ = split.quadrature
        listed.append(
            (float(np.sum(share * model.offsets_power(k))), model.lines.angle)
        )
    strong = [each for each in listed if each[0] > visible]
    strongest = sorted(strong, reverse=True)[:_MOST_NAMED]
    return [(angle, variance**0.5) for variance, angle in strongest]


def _ring_means(split: Split, radial: Array) -> tuple[Array, Array]:
    """The mean signal and noise powers, over the part of each ring that the grid holds."""
    k = Wavenumbers.rings(radial, _DIRECTIONS)
    outward = k.nyquist_share(split.model.spacing)
    inside = outward <= np.maximum(outward.min(1, keepdims=True), 1)
    found = split.powers(k)
    signal, noise = (
        np.mean(p, axis=1, where=inside) for p in (found.signal, found.noise)
    )
    return signal, noise


def power_law(fit: Fit, split: Split) -> tuple[float, float]:
    """The depth z and the slope β of the k^−β·exp(−2kz) that is nearest the signal."""
    rings = fit.periodogram.rings
    signal, noise = _ring_means(split, rings.radial)
    weight = (signal > noise) * (1 / rings.count + _MISFIT**2) ** -0.5
    scaled = rings.radial / split.cut_off_wavenumber()
    design = np.column_stack([np.ones(len(scaled)), -np.log(scaled), -2 * scaled])
    rows = np.vstack([design * weight[:, None], [0, 1 / _SLOPE_SPREAD, 0]])
    data = np.r_[np.log(signal) * weight, _SLOPE / _SLOPE_SPREAD]
    bounds = (-np.inf, _SLOPES[0], 0), (np.inf, _SLOPES[1], np.inf)
    _, slope, scaled_depth = scipy.optimize.lsq_linear(rows, data, bounds).x
    return float(scaled_depth / split.cut_off_wavenumber()), float(slope)


def _depth_in_spectrum(model: SpectrumModel) -> float:
    """Metres to the shallowest sources, from the layers that dominate the shortest signal."""
    resolved = Split(model).kept
    if not resolved.any():
        return 0.0
    # Gridding errors look like shallow sources. The split for a short downward continuation
    # leaves them out.
    gradients = resolved * model.layer_variances / model.depths**2
    typical = np.exp(np.average(np.log(model.depths), weights=gradients))
    split = split_for(model, min(typical / 2, _GRIDDING_CELLS * min(model.spacing)))
    last_crossing = split.last_crossing()
    last_powers = (
        layer_powers(model.depths, np.array(_LAST_BAND * last_crossing))
        * model.strengths
    )
    depth = np.exp(
        np.average(np.log(model.depths), weights=split.kept * last_powers + TINY)
    )
    top = max(depth - _THICKNESS / last_crossing, _LEAST_SHARE * depth)
    return float(top)


def source_depth(model: SpectrumModel) -> float:
    """Metres to the shallowest sources, and at least any known clearance."""
    return max(_depth_in_spectrum(model), model.clearance or 0)


def _visible_layers(fit: Fit) -> tuple[Array, Array]:
    """The depths that show in the spectrum, and their power on each ring, for all strikes."""
    model, rings = fit.model, fit.periodogram.rings
    depths, index = np.unique(model.depths, return_inverse=True)
    strengths = np.bincount(index, model.strengths)
    powers = (layer_powers(depths, rings.radial) * strengths).T
    total = powers.sum(0) + _ring_means(Split(model), rings.radial)[1] + TINY
    shows = (powers / total).max(1, initial=0) > _SHOWS
    return depths[shows], powers[shows]


def spectrum_table(grid: CheckedGrid, fit: Fit, split: Split) -> xr.Dataset:
    """A grid's measured and fitted spectrum, as `radial_spectrum` returns it."""
    rings, model = fit.periodogram.rings, fit.model
    area = grid.spacing[0] * grid.spacing[1]
    units = {"units": f"({grid.units})^2 m^2"} if grid.units else {}
    signal, noise = _ring_means(split, rings.radial)
    layer_depths, layers = _visible_layers(fit)
    depth, slope = power_law(fit, split)
    attrs: dict[str, Any] = {
        "noise_level": noise_level(fit, split),
        "depth": depth,
        "slope": slope,
        "fit_limit": float(rings.radial[-1]),
    }
    attrs |= line_parameters(model.lines, grid.rotation)
    return xr.Dataset(
        {
            "power": ("wavenumber", area * rings.power, units),
            "signal": ("wavenumber", area * signal, units),
            "noise": ("wavenumber", area * noise, units),
            "count": ("wavenumber", rings.count),
            "layer_power": (("layer", "wavenumber"), area * layers, units),
        },
        {
            "wavenumber": ("wavenumber", rings.radial, {"units": "rad/m"}),
            "wavelength": ("wavenumber", 2 * np.pi / rings.radial, {"units": "m"}),
            "layer_depth": ("layer", layer_depths, {"units": "m"}),
        },
        attrs,
    )
