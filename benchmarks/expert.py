"""What a geophysicist tries by hand: fill, pad and filter, in a hundred ways."""

import numpy as np
from scipy import fft, ndimage


def _filled(observed):
    """Blanks take their nearest reading, and are then smoothed less and less."""
    blank = np.isnan(observed)
    nearest = ndimage.distance_transform_edt(blank, return_indices=True)[1]
    filled = observed[tuple(nearest)]
    for width in np.geomspace(6, 0.6, 50 * blank.any()):
        filled[blank] = ndimage.gaussian_filter(filled, width)[blank]
    return filled


def expert_maps(observed, distance, cell):
    """Yield the maps of two paddings by a quarter, two filters and 25 strengths."""
    filled = _filled(observed)
    level = filled.mean()
    margins = [(n // 4, n // 4) for n in filled.shape]
    inside = tuple(slice(n // 4, n // 4 + n) for n in filled.shape)
    fade = (
        1 - np.cos(np.pi * np.pad(np.ones(filled.shape), margins, "linear_ramp"))
    ) / 2
    y, x = fft.fftfreq(len(fade), cell[0]), fft.rfftfreq(fade.shape[1], cell[1])
    k = 2 * np.pi * np.hypot(y[:, None], x)
    up = np.exp(-k * distance)
    gains = [up / (up**2 + alpha) for alpha in np.geomspace(1e-8, 0.1, 25)]
    widths = min(cell) * np.geomspace(0.4, 13, 25)
    gains += [np.exp(k * distance - (k * width) ** 2 / 2) for width in widths]
    for padded in (
        np.pad(filled - level, margins, "edge"),
        fade * np.pad(filled - level, margins, "reflect", reflect_type="odd"),
    ):
        spectrum = fft.rfft2(padded)
        for gain in gains:
            lower = fft.irfft2(spectrum * gain, fade.shape)[inside] + level
            yield np.where(np.isnan(observed), np.nan, lower)
