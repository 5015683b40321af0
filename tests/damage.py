"""A survey with a known answer, and the defects that delivered grids have."""

import numpy as np
from scipy import interpolate, ndimage
from synthetic import CELL, fractal, nodes

SHAPE, DISTANCE, NOISE = (110, 140), 200, 0.3


def survey(shape=SHAPE, seed=0):
    """A noisy grid with a deviation of 100 nT, and the field `DISTANCE` below it."""
    high, low = fractal(shape, (DISTANCE, 0), depth=200, seed=seed)
    scale = 100 / float(high.std())
    noise = np.random.default_rng(seed).normal(0, NOISE, shape)
    return (scale * high + noise).assign_attrs(units="nT"), scale * low


def across_and_along(shape, azimuth):
    east, north = nodes(shape)
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return east * cos - north * sin, east * sin + north * cos


def spikes(shape, places, heights, width=0):
    """At these (row, column); a `width` spreads each into a bell."""
    values = np.zeros(shape)
    values[tuple(np.transpose(places))] = heights
    return (
        2 * np.pi * width**2 * ndimage.gaussian_filter(values, width)
        if width
        else values
    )


def stripes(shape, azimuth, spacing=200, size=3, seed=0):
    """An offset and a drift for each line."""
    across, along = across_and_along(shape, azimuth)
    lines = np.arange(across.min() - spacing, across.max() + 2 * spacing, spacing)
    errors = np.random.default_rng(seed).normal(0, size, (len(lines), 2))
    offset, drift = np.moveaxis(interpolate.CubicSpline(lines, errors)(across), -1, 0)
    return offset + drift * (along - along.mean()) / np.ptp(along)


def step(shape, azimuth, size, share=0.7):
    """Over all but this `share` of the map."""
    across = across_and_along(shape, azimuth)[0]
    return size * (across > np.quantile(across, share) + 1)


def lagged(lag, azimuth=90, spacing=CELL[0], shape=SHAPE):
    """The grid of `survey`, read `lag` metres ahead and behind on alternate lines."""
    margin = 8
    wider = fractal(tuple(n + 2 * margin for n in shape), [DISTANCE], depth=200)[0]
    inside = np.s_[margin:-margin, margin:-margin]
    wider = 100 * wider / float(wider.std())
    angle = np.radians(azimuth)
    ahead = np.array([np.cos(angle), np.sin(angle)]) / CELL
    sign = np.cos(np.pi * across_and_along(shape, azimuth)[0] / spacing)
    places = np.indices(shape) + margin + lag * sign * ahead[:, None, None]
    noise = np.random.default_rng(0).normal(0, NOISE, shape)
    clean = (wider[inside] + noise).assign_attrs(units="nT")
    return clean.copy(
        data=ndimage.map_coordinates(wider, places, order=5) + noise
    ), clean


def rms(values):
    values = np.asarray(values)
    assert np.isfinite(values).any()
    return float(np.sqrt(np.nanmean(values**2)))


def share_left(mended, clean, damage):
    """Of the stripes that stand out; the broadest cannot be told from geology."""

    def narrow(values):
        return ndimage.laplace(np.asarray(values))

    return rms(narrow(mended - clean)) / rms(narrow(damage + 0 * clean))


def mended_kinds(found):
    return sorted({defect.kind for defect in found if defect.mended})
