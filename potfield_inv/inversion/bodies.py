"""The separate bodies of a model.

A body is a connected set of cells that hold at least half of its own peak. If that set reaches
stronger bodies, it counts only if it holds more rock than they do there. So a large body is not
lost beside a small, strong one.

Its blurred rim holds as much rock again, so its mass counts all the cells from which the
steepest ascent leads to it (its watershed).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.inversion.mesh import Mesh

#: Peaks are sought down to this share of the strongest, in steps of this ratio.
_WEAKEST, _STEP = 0.04, 2 ** (1 / 3)
#: The rim ends at this share of the body's mean value.
_FAINTEST = 0.05


@dataclass(frozen=True)
class Body:
    """In metres, and in the model's units."""

    #: Easting, northing and height.
    centre: Array
    #: Of the centre and of the top, under the ground.
    depth: float
    top: float
    #: Of the core, and the mean there.
    volume: float
    value: float
    #: The integral of each component over the body and its rim.
    total: Array


def _summits(size: Array, cores: Array) -> Array:
    """The flat index at which the steepest ascent from each cell ends, or reaches a body."""
    order = np.argsort(size, axis=None)
    rank = np.empty(size.size, np.int32)
    rank[order] = np.arange(size.size)
    uphill = order[scipy.ndimage.maximum_filter(rank.reshape(size.shape), 3).ravel()]
    uphill = np.where(
        (cores > 0).ravel() | (size <= 0).ravel(), np.arange(size.size), uphill
    )
    while ((further := uphill[uphill]) != uphill).any():
        uphill = further
    return uphill


def _cores(size: Array, volumes: Array, least: float) -> Array:
    """Each cell's body, numbered from one, or zero. `volumes` has one entry for each layer."""
    cores, count, peak = np.zeros(size.shape, np.int32), 0, size.max()
    summits = _summits(size, cores).reshape(size.shape)
    amounts = size * volumes[:, None, None]
    while peak > least:
        peak /= _STEP
        is_strong = size > peak * np.sqrt(_STEP) / 2
        # Cells from which the steepest ascent ends in a body are that body's.
        is_taken = is_strong & (cores.ravel()[summits] > 0)
        wholes, many = scipy.ndimage.label(is_strong)
        taken = np.bincount(wholes[is_taken], amounts[is_taken], many + 1)
        is_free = is_strong & ~is_taken & (cores == 0)
        parts, many = scipy.ndimage.label(is_free)
        own = np.bincount(parts[is_free], amounts[is_free], many + 1)
        # A part with a peak is a new body if it outweighs the bodies that it is joined to.
        peaks = is_free & (size > peak)
        new = np.unique(parts[peaks][own[parts[peaks]] > taken[wholes[peaks]]])
        numbers = np.zeros(many + 1, np.int32)
        numbers[new] = count + 1 + np.arange(len(new))
        cores, count = cores + numbers[parts], count + len(new)
    return cores


def _bodies_of_one_sign(
    mesh: Mesh, anomaly: Array, size: Array, least: float
) -> Iterator[Body]:
    if size.max() <= least:
        return
    cores = _cores(size, mesh.volumes, least)

    def places(cells: tuple[Array, ...]) -> Array:
        return np.column_stack(
            [mesh.easting[cells[2]], mesh.northing[cells[1]], mesh.upward[cells[0]]]
        )

    # A lesser summit belongs to the nearest body, unless it is too weak to be a body itself.
    cells, inner = np.nonzero(size > 0), np.nonzero(cores)
    summits, number = np.unique(
        _summits(size, cores)[(size > 0).ravel()], return_inverse=True
    )
    tree = scipy.spatial.cKDTree(places(inner))
    nearest = cores[inner][tree.query(places(np.unravel_index(summits, size.shape)))[1]]
    owner = (nearest * ((size > least) | (cores > 0)).ravel()[summits])[number]
    for body, (own,) in scipy.ndimage.value_indices(owner, ignore_value=0).items():
        whole = tuple(index[own] for index in cells)
        core = layer, row, column = tuple(
            index[cores[whole] == body] for index in whole
        )
        volumes, ground = mesh.volumes[layer], mesh.ground[row, column]
        amounts = size[core] * volumes
        centre, value = (
            np.average(places(core), 0, amounts),
            amounts.sum() / volumes.sum(),
        )
        counted = mesh.volumes[whole[0]] * (size[whole] > _FAINTEST * value)
        yield Body(
            centre,
            depth=float(np.average(ground, weights=amounts) - centre[2]),
            top=max(float((ground - mesh.edges[layer + 1]).min()), 0),
            volume=float(volumes.sum()),
            value=float(value),
            total=anomaly[:, *whole] @ counted,
        )


def bodies_in(mesh: Mesh, anomaly: Array) -> list[Body]:
    """`anomaly` is the model less the reference."""
    sizes = (
        [anomaly[0], -anomaly[0]]
        if len(anomaly) == 1
        else [np.linalg.norm(anomaly, axis=0)]
    )
    least = _WEAKEST * max(size.max() for size in sizes)
    every = (
        body
        for size in sizes
        for body in _bodies_of_one_sign(mesh, anomaly, size, least)
    )
    return list(every)
