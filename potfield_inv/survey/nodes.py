"""The nodes of a survey's map: how far apart they lie, and which are too far from any track."""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.threads import worker_count
from potfield_inv.base.types import Array
from potfield_inv.io.limits import memory_bytes
from potfield_inv.scattered.layout import Coverage, tree_of

#: Gridding takes up to this many bytes for each node.
_BYTES_PER_NODE = 200
#: The usual rule for a cell is a quarter of the line spacing. It is rounded down to one of
#: these, times a power of ten.
_NODES_PER_SPACING, _ROUND_SIZES = 4, np.array([1, 2, 2.5, 4, 5])
#: A node is blank if it lies more than this many line spacings, plus one cell, from every
#: reading. So one missing line is bridged, and the ground outside the survey is not mapped.
_REACH = 1.25
#: A single line has no spacing, so this fraction of its length is used as the spacing.
_SINGLE_LINE = 1 / 50


def line_spacing(place: Array) -> float:
    """The line spacing of one block, in metres.

    Scattered stations count as lines that lie twice the stations' mean spacing apart.
    """
    coverage = Coverage.of(place)
    return coverage.spacing or _SINGLE_LINE * coverage.length


def usual_cell(spacing: float) -> float:
    # A tenth more, as the spacing is measured, and may come out just under a round number.
    most = 1.1 * spacing / _NODES_PER_SPACING
    sizes = _ROUND_SIZES * 10.0 ** np.floor(np.log10(most))
    return float(sizes[sizes <= most].max())


def _axis(places: Array, cell: float) -> Array:
    """The multiples of `cell` that span the `places`. A grid needs at least two."""
    first = places.min() // cell
    return cell * np.arange(first, max(np.ceil(places.max() / cell), first + 1) + 1)


@dataclass(frozen=True)
class Nodes:
    east: Array
    north: Array
    is_mapped: Array

    @classmethod
    def around(cls, blocks: list[Array], cell: float, reach: float | None) -> "Nodes":
        """Nodes `cell` metres apart that cover the positions in all the `blocks`.

        A node is mapped if it lies within `reach` metres of a reading. By default the reach
        follows each block's line spacing.
        """
        place = np.concatenate(blocks)
        if (
            np.ptp(place.real) * np.ptp(place.imag) / cell**2 * _BYTES_PER_NODE
            > memory_bytes()
        ):
            raise ValueError(
                f"A spacing of {cell:g} m gives more nodes than memory can hold. Give a "
                "larger spacing."
            )
        east, north = np.meshgrid(_axis(place.real, cell), _axis(place.imag, cell))
        is_mapped = np.zeros(east.shape, bool)
        for own in blocks:
            farthest = reach or _REACH * line_spacing(own) + cell
            away = tree_of(own).query(
                np.stack([east, north], -1),
                distance_upper_bound=2 * farthest,
                workers=worker_count(),
            )[0]
            is_mapped |= away <= farthest
        return cls(east, north, is_mapped)
