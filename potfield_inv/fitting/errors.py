"""The power spectra of the errors that interpolation leaves in a grid.

Each class gives the shape of one kind of error. `whittle.py` fits a strength to each shape.

Stripes along the lines have no shape here, as it would also fit dykes. They are fitted as
layers with a strike. `split.py` then counts as noise only those layers that are too shallow
to be rocks.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Gridding artefacts are modelled with the spectra of sources at these depths, in cells.
_ARTEFACT_DEPTHS = (0.5, 1, 2, 4)


@dataclass(frozen=True)
class Artefact:
    """Power that a gridder adds at wavenumbers which the flight lines do not resolve."""

    depth: float

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        return np.exp(-2 * self.depth * k.radial) * np.square(1 - gridding) ** 2


@dataclass(frozen=True)
class OldNoise:
    """The white noise of the nodes that a grid was resampled from."""

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        return np.square(gridding)


ErrorShape = Artefact | OldNoise


def error_shapes(
    spacing: Spacing, origin: FlightLines | Resampling | None
) -> list[ErrorShape]:
    """The errors that interpolation from this `origin` leaves in a grid."""
    if isinstance(origin, Resampling):
        return [OldNoise()]
    if isinstance(origin, FlightLines):
        return [Artefact(cells * min(spacing)) for cells in _ARTEFACT_DEPTHS]
    return []
