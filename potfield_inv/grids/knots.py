"""A smooth function of wavenumber, worked out at a few knots and interpolated between."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array
from potfield_inv.grids.wavenumbers import Wavenumbers

#: There is a knot at every wavenumber near an axis, and then at wavenumbers in this ratio, but
#: no further apart than this share of the axis. A spectrum's logarithm is nearly straight
#: between them.
_KNOT_RATIO, _WIDEST_GAP = 1.06, 1 / 100


def _knots(wavenumbers: Array) -> Array:
    """Wavenumbers from zero to the highest of these."""
    step, highest = abs(float(wavenumbers[1])), float(abs(wavenumbers).max())
    knots = [0.0]
    while knots[-1] < highest:
        gap = min(knots[-1] * (_KNOT_RATIO - 1), _WIDEST_GAP * highest)
        knots.append(knots[-1] + max(gap, step))
    return np.array([*(knot for knot in knots if knot < highest - step / 2), highest])


def _interpolated(values: Array, knots: Array, wanted: Array, axis: int) -> Array:
    """`values`, which stand at `knots` along one of their last two axes."""
    below = np.clip(np.searchsorted(knots, wanted) - 1, 0, len(knots) - 2)
    share = (wanted - knots[below]) / (knots[below + 1] - knots[below])
    low, out = values.take(below, axis), values.take(below + 1, axis)
    out -= low
    out *= (share if axis == -1 else share[:, None]).astype(values.dtype)
    out += low
    return out


@dataclass(frozen=True)
class LogTable:
    """The logarithms of some functions, with a line for each knot along x."""

    #: Those of a half spectrum, and their knots.
    y: Array
    x: Array
    y_knots: Array
    x_knots: Array
    logs: Array

    @classmethod
    def of(cls, logs_at: Callable[[Wavenumbers], Array], k: Wavenumbers) -> "LogTable":
        y, x = k.y.ravel(), k.x.ravel()
        northward = _knots(y)
        y_knots, x_knots = np.r_[-northward[:0:-1], northward], _knots(x)
        logs = logs_at(Wavenumbers(y_knots, x_knots[:, None]))
        if len(y) % 2 == 0:  # The Nyquist row stands for both its signs.
            logs[..., 0] = logs[..., -1] = (logs[..., 0] + logs[..., -1]) / 2
        return cls(y, x, y_knots, x_knots, logs)

    def values(self, up_to: float = np.inf) -> Array:
        """With a line for each column of the half spectrum, `up_to` this wavenumber."""
        y, x = self.y, self.x[self.x <= up_to]
        at_every_y = _interpolated(self.logs.astype(y.dtype), self.y_knots, y, axis=-1)
        tables = np.empty((*self.logs.shape[:-2], len(x), len(y)), y.dtype)

        def fill(lines: slice) -> None:
            logs = _interpolated(at_every_y, self.x_knots, x[lines], axis=-2)
            np.exp(logs, out=tables[..., lines, :])

        over_rows(fill, (len(x), len(y)))
        return tables
