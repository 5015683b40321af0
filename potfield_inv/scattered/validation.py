"""Cross-validation: how well a field predicts readings that were left out of the kriging."""

from dataclasses import replace

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.scattered.field import HarmonicField, refitted
from potfield_inv.scattered.folds import FOLDS, folds
from potfield_inv.scattered.readings import Readings


def left_out(field: HarmonicField) -> tuple[Readings, Array]:
    """The levelled readings of one fold, and their misfit to the field kriged from the rest."""
    fitted = field.estimate
    is_out = folds(fitted.anomalies) == FOLDS // 2
    out = fitted.anomalies.take(is_out)
    rest = refitted(field, fitted.anomalies.take(~is_out))
    predicted = [rest.anomaly(p.real, p.imag, out.height) for p in out.support]
    misfit = out.value - np.mean(predicted, 0)
    height = out.height + fitted.ground.at(out.place)
    value = out.value + fitted.regional.at(out.north, out.east)
    return replace(out, height=height, value=value), misfit
