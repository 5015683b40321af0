"""Fitting the layers of a small grid by the likelihood of the values at its nodes.

A periodogram needs many nodes a side, as its taper blurs the few wavenumbers of a small grid
together. So the nodes of a small grid are treated as scattered readings, and the layers are
fitted by `scattered/likelihood.py`.
"""

from dataclasses import replace

import numpy as np

from potfield_inv.estimation.groups import in_groups
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.model.rocks import Rocks
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.plane import less_plane
from potfield_inv.scattered.readings import Readings

#: A grid is small if at most this many nodes have data, or if it is under this many nodes
#: across. At about these sizes the two fits are equally good.
_MOST_NODES, _NARROWEST = 1000, 20
#: A strip longer than this many nodes is not small, as its length gives a good periodogram.
_LONGEST = 1000
#: The lowest wavenumber that this fit measures, as a share of the lowest wavenumber that the
#: periodogram resolves.
_LOWEST = 0.25


def _is_small(grid: CheckedGrid) -> bool:
    if not grid.in_memory or max(grid.shape) > _LONGEST:
        return False
    return min(grid.shape) < _NARROWEST or np.isfinite(grid.values).sum() <= _MOST_NODES


def refitted_if_small(
    grid: CheckedGrid, model: SpectrumModel, noise: float | None
) -> SpectrumModel:
    """The model refitted to the nodes if the grid is small, and otherwise unchanged.

    `model` was fitted to the periodogram. `noise` is a known standard deviation, or None.
    """
    if model.origin or not len(model.depths) or not _is_small(grid):
        return model
    rows, columns = np.nonzero(np.isfinite(grid.values))
    north, east = rows * grid.spacing[0], columns * grid.spacing[1]
    values, ones = grid.values[rows, columns].astype(float), np.ones(len(rows))
    order, groups = in_groups(east + 1j * north)
    readings = Readings(east, north, 0 * ones, values, ones).take(order)
    anomalies = less_plane(readings)
    fitter = Fitter(groups, noise)
    start = fitter.start(anomalies, Coverage.of(anomalies.place))
    fitted = fitter.fit(start, anomalies, doubt=True)[0]
    return replace(
        model,
        rocks=(Rocks(fitted.layers),),
        noise=fitted.noise,
        errors=(),
        lowest=_LOWEST * model.corner,
    )
