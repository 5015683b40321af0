"""Speeding up a fixed-point iteration."""

from collections import deque

import numpy as np

from potfield_inv.base.types import Array


class Anderson:
    """Anderson's mixing: the blend of recent steps that leaves the least change."""

    def __init__(self, memory: int) -> None:
        self._images: deque[Array] = deque(maxlen=memory + 1)
        self._changes: deque[Array] = deque(maxlen=memory + 1)

    def next(self, guess: Array, image: Array) -> Array:
        """The guess to try next, given what the iteration made of this one."""
        self._images.append(image)
        self._changes.append((image - guess).ravel())
        steps = np.diff(np.array(self._changes), axis=0)
        mix = np.linalg.lstsq(steps.T, self._changes[-1], rcond=None)[0]
        return image - np.tensordot(mix, np.diff(np.array(self._images), axis=0), 1)
