"""Edges and gaps of a grid too large to krige at once.

A coarse copy carries the long wavelengths across the gaps. What it leaves
unexplained is kriged in overlapping tiles, and only where data meet blanks.
"""

from itertools import pairwise

import numpy as np

from potfield_inv.base.progress import listening, report
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.grids.kriging import ENOUGH, STAGE, Kriging, Prior
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.sampling import FACTOR
from potfield_inv.spectral.fftw import transform

_TILE, _OVERLAP, _TILE_PERIOD, _MOSAIC = 128, 32, 160, 3
#: Tiles leave wavelengths above this many nodes to the coarse copy.
_LONGEST = 32


def refine(coarse: Array, dtype: np.dtype) -> Array:
    """The smooth periodic array whose block means are `coarse`."""
    values = coarse.astype(dtype)
    for axis in (0, 1):
        size = FACTOR * values.shape[axis]
        spectrum = np.moveaxis(transform("rfft", values, axis), axis, -1)
        cycles = np.arange(spectrum.shape[-1]) / size
        # Undo the mean, move from block centres to nodes, and fade before Nyquist.
        gain = np.sinc(cycles) / np.sinc(cycles * FACTOR) * FACTOR / size
        gain *= np.sin(np.pi / 2 * np.clip((0.5 - cycles * FACTOR) / 0.15, 0, 1)) ** 2
        spectrum *= gain * np.exp(-1j * np.pi * cycles * (FACTOR - 1))
        values = np.moveaxis(transform("irfft", spectrum, length=size), -1, axis)
    return values


def _fades(period: int) -> list[tuple[Array, Array]]:
    """Overlapping runs of indices round a period, with weights that sum to one."""
    if period <= _TILE:
        return [(np.arange(period), np.ones(period))]
    count = -(-period // (_TILE - _OVERLAP))
    limits = np.linspace(0, period, count + 1).astype(int)
    rise = np.sin(np.pi / 2 * (np.arange(_OVERLAP) + 0.5) / _OVERLAP) ** 2
    return [
        (
            np.arange(a - _OVERLAP // 2, b + _OVERLAP // 2) % period,
            np.r_[rise, np.ones(b - a - _OVERLAP), 1 - rise],
        )
        for a, b in pairwise(limits)
    ]


def mend(background: Array, values: Array, model: SpectrumModel) -> bool:
    """Put `values` into the periodic `background`, and join the two smoothly.

    Works in place, and returns whether every solve converged.
    """
    corner = 2 * np.pi / (_LONGEST * np.sqrt(model.spacing[0] * model.spacing[1]))
    # Several tiles are solved at once, laid side by side with a margin between them.
    pitch = [n if n <= _TILE else _TILE_PERIOD for n in background.shape]
    counts = [1 if n <= _TILE else _MOSAIC for n in background.shape]
    prior = Prior(
        model.levelled_at(max(corner, model.corner)),
        (pitch[0] * counts[0], pitch[1] * counts[1]),
    )
    slots = [
        (i * pitch[0], j * pitch[1]) for i in range(counts[0]) for j in range(counts[1])
    ]
    core = np.s_[: values.shape[0], : values.shape[1]]
    seen = np.zeros(background.shape, bool)
    np.isfinite(values, out=seen[core])
    tiles = []
    for down in _fades(background.shape[0]):
        known = seen[down[0]].sum(0)
        for along in _fades(background.shape[1]):
            if 0 < known[along[0]].sum() < len(down[0]) * len(along[0]):
                tiles.append((down, along))

    def solve(group: slice) -> tuple[Array, bool]:
        mosaic = np.full(prior.shape, np.nan)
        for ((y, _), (x, _)), (top, left) in zip(tiles[group], slots):
            rows, columns = (np.minimum(i, n - 1) for i, n in zip((y, x), values.shape))
            residual = values[np.ix_(rows, columns)] - background[np.ix_(y, x)]
            np.copyto(
                mosaic[top:, left:][: len(y), : len(x)],
                residual,
                where=seen[np.ix_(y, x)],
            )
        with listening(None):
            return Kriging(np.isfinite(mosaic), prior, neighbours=20).predict(
                mosaic, ENOUGH
            )

    # Only blanks change, and the solves read only nodes with data.
    converged, groups = True, slices(len(tiles), len(slots))
    for batch in slices(len(groups), 8):
        report(STAGE, batch.start / len(groups))
        for group, (field, done) in zip(
            groups[batch], parallel_map(solve, groups[batch])
        ):
            converged &= done
            for ((y, y_fade), (x, x_fade)), (top, left) in zip(tiles[group], slots):
                change = (
                    field[top:, left:][: len(y), : len(x)] * y_fade[:, None] * x_fade
                )
                background[np.ix_(y, x)] += change * ~seen[np.ix_(y, x)]
    np.copyto(background[core], values, where=seen[core])
    return converged
