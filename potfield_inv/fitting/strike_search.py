"""Finding the strike of rocks that a spectrum model lacks, by Rao's score test.

Each trial is one layer with one strike. The model's relative misfit is regressed on the
trial's share of the power. The same layer with no strike is a second regressor, so only the
pattern over directions counts. The gain in log likelihood is half of the squares explained.
"""

import math

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.strike import Strike, directional_power

#: The least aspect of a fitted strike. The periodogram's cells resolve nothing narrower at
#: 45° to the axes, and the answer must not depend on how the grid is turned.
LEAST_ASPECT = 0.05
#: The aspects that are tried. The fit then refines the aspect and the angle.
_ASPECTS = (LEAST_ASPECT, 0.15, 0.45)


def _trials() -> tuple[Array, Array]:
    """The angle and the aspect of each trial. The angles lie about one aspect apart.

    Their number is even, so mirroring or transposing the grid gives the same trials.
    """
    counts = [2 * math.ceil(math.pi / 2 / aspect) for aspect in _ASPECTS]
    angles = [np.pi * np.arange(count) / count for count in counts]
    return np.concatenate(angles), np.repeat(_ASPECTS, counts)


class StrikeSearch:
    """The trial strikes, at the wavenumbers `k` of a periodogram's cells."""

    def __init__(self, k: Wavenumbers) -> None:
        self._angles, self._aspects = _trials()
        towards = np.column_stack([np.cos(self._angles), np.sin(self._angles)])
        along = towards @ (np.array([k.x, k.y]) / k.radial)
        self._powers = directional_power(along**2, self._aspects[:, None])
        self._squares = self._powers**2

    @property
    def choices(self) -> int:
        return len(self._angles)

    def best(
        self, shares: Array, misfit: Array, weights: Array
    ) -> tuple[Strike, float]:
        """The likeliest strike, and the gain in log likelihood that it promises.

        `shares` has a column for each layer: its power in each cell, over the model's power.
        `misfit` is each cell's measured power over the model's power, less one.
        """
        information = weights[:, None] * shares**2
        score = (weights * misfit)[:, None] * shares
        total = information.sum(0) + TINY
        mean = self._powers @ information / total
        explained = self._powers @ score - mean * score.sum(0)
        spread = self._squares @ information - mean**2 * total
        gains = (np.maximum(explained, 0) ** 2 / (2 * abs(spread) + TINY)).max(1)
        best = gains.argmax()
        strike = Strike(float(self._angles[best]), float(self._aspects[best]))
        return strike, float(gains[best])
