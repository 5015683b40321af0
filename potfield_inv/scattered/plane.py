"""The regional level and tilt under scattered readings, with north for a plane's rows."""

from dataclasses import replace

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.fitting.regional import believed_share
from potfield_inv.grids.plane import Plane
from potfield_inv.scattered.readings import AnyReadings, Readings

#: Readings whose width is under this share of their length lie on a line, with no tilt across.
_THINNEST = 1e-6
#: A plane that varies this many times as much as the anomalies is no anomaly's flank.
_DOMINANT = 3


def plane_under(readings: Readings) -> Plane:
    """It is tilted only if its slopes outweigh the anomalies."""
    centre = np.array([readings.north.mean(), readings.east.mean()])
    design = np.column_stack([readings.north, readings.east]) - centre
    values = readings.value - readings.value.mean()
    slopes = np.linalg.lstsq(design, values, _THINNEST)[0]
    tilt = design @ slopes
    slopes *= believed_share(tilt.std() / max(_DOMINANT * np.std(values - tilt), TINY))
    return Plane.through(centre, readings.value.mean(), slopes)


def less_plane(readings: AnyReadings, plane: Plane | None = None) -> AnyReadings:
    """The readings less this plane, or less their own."""
    regional = (plane or plane_under(readings)).at(readings.north, readings.east)
    return replace(readings, value=readings.value - regional)
