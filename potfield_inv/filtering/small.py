"""The layers of a small grid, by the likelihood of its nodes themselves.

A periodogram needs many nodes a side: its taper blurs the few wavenumbers of a small grid
together. So the nodes are taken as readings, and fitted by the model for readings.
"""

from dataclasses import replace

import numpy as np

from potfield_inv.estimation.groups import in_groups
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.plane import less_plane
from potfield_inv.scattered.readings import Readings

#: The two fits are equally good with about this many nodes, or this many across a strip.
_MOST_NODES, _NARROWEST = 1000, 20
#: A longer strip than this, in nodes, shows its spectrum along its length.
_LONGEST = 1000
#: The nodes' likelihood shows waves down to this share of the wavenumber of the grid's length.
_LOWEST = 0.25


def _is_small(grid: CheckedGrid) -> bool:
    if not grid.in_memory or max(grid.shape) > _LONGEST:
        return False
    return min(grid.shape) < _NARROWEST or np.isfinite(grid.values).sum() <= _MOST_NODES


def refitted_if_small(
    grid: CheckedGrid, model: SpectrumModel, noise: float | None
) -> SpectrumModel:
    """`model` is the periodogram's, and `noise` is a known standard deviation."""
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
        depths=fitted.layers.depths,
        strengths=fitted.layers.peaks / np.prod(grid.spacing),
        directional=0 * model.directional,
        noise=fitted.noise,
        errors=(),
        lowest=_LOWEST * model.corner,
    )
