"""A spatially adaptive Wiener filter: a few stationary filters, blended node by node.

A level is the logarithm of the local signal-to-noise ratio over the model's ratio. The grid
is filtered once for each of `LEVELS` that the map needs. At each node, the results of the two
nearest levels are interpolated linearly to the node's own level. The weights are then
smoothed, so that the blend adds no feature of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.filtering.local_variance import (
    LEVELS,
    LocalVariance,
    measure_local_variance,
    smoothed,
    weight_widths,
)
from potfield_inv.filtering.operation import Filter, unchanged
from potfield_inv.filtering.passband import Passband, passband_of
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.filtering.unresolved import Unresolved, unresolved_in
from potfield_inv.filtering.wiener import Wiener, gain_at_level, kept_at_level
from potfield_inv.model.strength import SmoothMap


@dataclass(frozen=True)
class Blend:
    """One grid's Wiener filters, one for each level, and the map of its local level."""

    wiener: Wiener
    passband: Passband
    local_variance: LocalVariance
    #: Any rocks that the spectrum counts as noise. They stay in the map unsharpened.
    unresolved: Unresolved | None = None

    def apply(self, after: Filter) -> Array:
        """The detrended grid, filtered by the blend and then by `after`. Blanks have values."""
        out = self._blended(gain_at_level, after)
        if self.unresolved:
            out += self.unresolved.share.on_grid(out.shape) * self.left_out(after)
        return out

    def left_out(self, after: Filter) -> Array:
        """The part of the grid that the blend removes as noise, filtered by `after`."""
        transform = self.passband.transform
        out = self._blended(kept_at_level, after)
        transform.filter(
            transform.multiplier(after.response, after.radial),
            lambda rows, lines: np.subtract(lines, out[rows], out=out[rows]),
        )
        return out

    @cached_property
    def _weights(self) -> dict[float, SmoothMap]:
        """The weight of each level that the map needs. At every node they sum to one."""
        local_level, dtype = self.local_variance.level, self.passband.transform.dtype
        widths, weights = weight_widths(self.wiener.split), {}
        for level in LEVELS.tolist():
            steps_away = abs(local_level.values - level) / (LEVELS[1] - LEVELS[0])
            share = np.maximum(1 - steps_away, 0).astype(dtype)
            if share.any():
                weights[level] = smoothed(local_level.with_values(share), widths)
        return weights

    def _blended(self, gain: Callable[..., Array], after: Filter) -> Array:
        transform = self.passband.transform
        further = None
        if after.response is not unchanged:
            further = transform.multiplier(after.response, after.radial)
        out = np.zeros(transform.grid.shape, transform.dtype)

        def add(weight: Callable[[slice], Array], rows: slice, lines: Array) -> None:
            lines *= weight(rows)
            out[rows] += lines

        for level, weight in self._weights.items():
            self.passband.filter(
                partial(gain, level),
                partial(add, weight.by_rows(out.shape)),
                further,
            )
        return out


def blend_for(transform: GridTransform, wiener: Wiener) -> Blend:
    """Adapt a Wiener filter to the local strength of the rocks and of the noise."""
    passband = passband_of(transform, wiener, LEVELS[-1])
    blend = Blend(wiener, passband, measure_local_variance(passband, wiener))
    if not (sharpness := blend.local_variance.sharpness):
        return blend
    left_out = blend.left_out(Filter(radial=True))
    unresolved = unresolved_in(left_out, transform, wiener.split, sharpness)
    return replace(blend, unresolved=unresolved)
