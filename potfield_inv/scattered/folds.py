"""Which readings to leave out together, to see how well the rest predict them."""

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import TrackReadings, fitted_lines

#: One line in this many is left out at once, so that each keeps both its neighbours.
FOLDS = 4


def folds(readings: Readings) -> Array:
    """Each reading's fold: by its line's place across the survey, and -1 on a tie line."""
    if isinstance(readings, TrackReadings):
        middle, way = fitted_lines(readings.place, readings.run, readings.along)
        # Either way along the survey's lines.
        along = np.sqrt(np.sum(way * np.sign(way)))
        turned = way * along.conj()
        lines = np.flatnonzero(abs(turned.real) > abs(turned.imag))
        if len(lines) >= FOLDS:
            of_line = np.full(len(way), -1)
            in_order = lines[np.argsort((middle[lines] * along.conj()).imag)]
            of_line[in_order] = np.arange(len(lines)) % FOLDS
            return of_line[readings.run]
    return np.arange(len(readings)) % FOLDS
