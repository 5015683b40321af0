"""Speeding up a fixed-point iteration."""

from collections import deque

import numpy as np

from potfield_inv.base.types import Array


class Anderson:
    """Anderson's mixing: the blend of recent steps that leaves the least change."""

    def __init__(self, memory: int) -> None:
        self._outcomes: deque[Array] = deque(maxlen=memory + 1)
        self._changes: deque[Array] = deque(maxlen=memory + 1)

    def next(self, guess: Array, outcome: Array) -> Array:
        """The guess to try next, given what the iteration made of this one."""
        self._outcomes.append(outcome)
        self._changes.append((outcome - guess).ravel())
        steps = np.diff(np.array(self._changes), axis=0)
        mix = np.linalg.lstsq(steps.T, self._changes[-1], rcond=None)[0]
        return outcome - np.tensordot(mix, np.diff(np.array(self._outcomes), axis=0), 1)
