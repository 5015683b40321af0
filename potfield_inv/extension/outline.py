"""Edges and gaps of a grid with any outline.

A small grid is kriged whole. On a large one a coarse copy carries the long wavelengths
across the gaps. What it leaves unexplained is kriged in overlapping tiles, and only
where data meet blanks.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from potfield_inv.base.numerics import ramp, rising
from potfield_inv.base.progress import listening, report
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Shape
from potfield_inv.extension.kriging import ENOUGH, STAGE, Kriging, Prior
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.periodogram import periodogram
from potfield_inv.fitting.regional import Tilt, fit_regional
from potfield_inv.fitting.whittle import fit_model
from potfield_inv.grids.sampling import COARSENING, Pyramid, coarsen, is_large
from potfield_inv.spectral.fftw import transform

#: Tiles leave wavelengths above this many nodes to the coarse copy.
_LONGEST = 32
#: Nodes a side of a tile. Tiles overlap, and stand apart in a mosaic, by that wavelength.
_TILE, _OVERLAP = 128, _LONGEST
#: Tiles a side of a mosaic, which is solved at once as small solves waste their set-up.
_MOSAIC = 3
#: Mosaics solved between reports of progress; their results are in memory together.
_MOSAICS_AT_ONCE = 8
#: A tile's short wavelengths need fewer neighbours in the preconditioner.
_NEIGHBOURS = 20
#: The coarse copy fades out over this many cycles a cell before its Nyquist frequency,
#: where it holds aliases.
_FADE = 0.15
#: Windows sampled from a coarse copy that is itself large.
_WINDOWS = 16


@dataclass(frozen=True)
class _Run:
    """A tile's indices along one axis of a periodic array, and their weights."""

    indices: Array
    weights: Array


_Tile = tuple[_Run, _Run]


def predict_outline(
    residual: Array, model: SpectrumModel, shape: Shape
) -> tuple[Array, bool]:
    """Extend a detrended grid to a periodic array; and whether every solve converged."""
    coarse_fit = _coarse_fit(residual, model) if is_large(residual.shape) else None
    if coarse_fit is None:
        return Kriging(np.isfinite(residual), Prior.of(model, shape)).predict(residual)
    coarse_shape = tuple(-(-n // COARSENING) for n in shape)
    background, converged = predict_outline(*coarse_fit, coarse_shape)
    field = _refine(background, residual.dtype)
    return field, _join(field, residual, model) and converged


def _coarse_fit(
    residual: Array, model: SpectrumModel
) -> tuple[Array, SpectrumModel] | None:
    """A coarse copy and its own model, unless so few nodes have data that none is needed."""
    coarse = coarsen(residual)
    spacing = (model.spacing[0] * COARSENING, model.spacing[1] * COARSENING)
    try:
        spectrum = periodogram(Pyramid(coarse).samples(_WINDOWS), spacing)
    except ValueError:
        return None
    fitted = fit_model(spectrum, rounding=np.sqrt(model.noise) / COARSENING)
    return coarse, fit_regional(coarse, fitted, spectrum.step, Tilt.NEVER)[1]


def _refine(coarse: Array, dtype: np.dtype) -> Array:
    """The smooth periodic array whose block means are `coarse`."""
    values = coarse.astype(dtype)
    for axis in (0, 1):
        size = COARSENING * values.shape[axis]
        spectrum = np.moveaxis(transform("rfft", values, axis), axis, -1)
        cycles = np.arange(spectrum.shape[-1]) / size
        undo_mean = np.sinc(cycles) / np.sinc(cycles * COARSENING) * COARSENING / size
        fade = ramp((0.5 - cycles * COARSENING) / _FADE)
        centres_to_nodes = np.exp(-1j * np.pi * cycles * (COARSENING - 1))
        spectrum *= undo_mean * fade * centres_to_nodes
        values = np.moveaxis(transform("irfft", spectrum, length=size), -1, axis)
    return values


def _runs(period: int) -> list[_Run]:
    """Overlapping runs round a period, with weights that sum to one."""
    if period <= _TILE:
        return [_Run(np.arange(period), np.ones(period))]
    count = -(-period // (_TILE - _OVERLAP))
    limits = np.linspace(0, period, count + 1).astype(int)
    rise = rising(_OVERLAP)
    return [
        _Run(
            np.arange(first - _OVERLAP // 2, end + _OVERLAP // 2) % period,
            np.r_[rise, np.ones(end - first - _OVERLAP), 1 - rise],
        )
        for first, end in pairwise(limits)
    ]


def _tiles_on_outline(seen: Array) -> list[_Tile]:
    """The tiles that hold both data and blanks."""
    tiles = []
    for rows in _runs(seen.shape[0]):
        known = seen[rows.indices].sum(0)
        for columns in _runs(seen.shape[1]):
            size = len(rows.indices) * len(columns.indices)
            if 0 < known[columns.indices].sum() < size:
                tiles.append((rows, columns))
    return tiles


def _mosaic_layout(period: Shape) -> tuple[Shape, list[tuple[int, ...]]]:
    """A mosaic's shape, and the first node of each tile in it."""
    pitch = _TILE + _OVERLAP
    shape = tuple(n if n <= _TILE else _MOSAIC * pitch for n in period)
    return shape, list(product(*(range(0, n, pitch) for n in shape)))


def _join(background: Array, values: Array, model: SpectrumModel) -> bool:
    """Put `values` into the periodic `background`, and join the two smoothly.

    Works in place, and returns whether every solve converged.
    """
    corner = 2 * np.pi / (_LONGEST * np.sqrt(model.spacing[0] * model.spacing[1]))
    mosaic_shape, corners = _mosaic_layout(background.shape)
    prior = Prior.of(model.levelled_at(max(corner, model.corner)), mosaic_shape)
    core = np.s_[: values.shape[0], : values.shape[1]]
    seen = np.zeros(background.shape, bool)
    np.isfinite(values, out=seen[core])

    def slot(mosaic: Array, number: int, tile: _Tile) -> Array:
        top, left = corners[number]
        return mosaic[top:, left:][: len(tile[0].indices), : len(tile[1].indices)]

    def solve(group: list[_Tile]) -> tuple[Array, bool]:
        mosaic = np.full(mosaic_shape, np.nan)
        for number, tile in enumerate(group):
            y, x = nodes = np.ix_(tile[0].indices, tile[1].indices)
            data = values[y.clip(max=len(values) - 1), x.clip(max=values.shape[1] - 1)]
            residual = data - background[nodes]
            np.copyto(slot(mosaic, number, tile), residual, where=seen[nodes])
        with listening(None):
            kriging = Kriging(np.isfinite(mosaic), prior, _NEIGHBOURS)
            return kriging.predict(mosaic, ENOUGH)

    def add(group: list[_Tile], mosaic: Array) -> None:
        for number, (rows, columns) in enumerate(group):
            nodes = np.ix_(rows.indices, columns.indices)
            change = slot(mosaic, number, (rows, columns)) * rows.weights[:, None]
            background[nodes] += change * columns.weights * ~seen[nodes]

    # Only blanks change, and the solves read only nodes with data.
    tiles = _tiles_on_outline(seen)
    groups = [tiles[part] for part in slices(len(tiles), len(corners))]
    all_converged = True
    for batch in slices(len(groups), _MOSAICS_AT_ONCE):
        report(STAGE, batch.start / len(groups))
        solved = parallel_map(solve, groups[batch])
        for group, (mosaic, converged) in zip(groups[batch], solved, strict=True):
            add(group, mosaic)
            all_converged &= converged
    np.copyto(background[core], values, where=seen[core])
    return all_converged
