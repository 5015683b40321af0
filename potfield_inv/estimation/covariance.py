"""Covariance matrices C, and the three operations on them: to apply, to whiten and to solve.

To apply is to compute C·w. To whiten is to compute L·d, where LᵀL = C⁻¹, which turns values d
with the covariance C into independent values of unit variance. To solve is to compute C⁻¹·d.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy

from potfield_inv.base.types import Array


class Covariance(Protocol):
    """A covariance that can be applied, usually without forming its matrix."""

    def apply(self, weights: Array) -> Array:
        """C times `weights`."""


class Factor(ABC):
    """A whitening matrix L: LᵀL is the inverse of a covariance C, exactly or nearly."""

    @abstractmethod
    def whiten(self, values: Any) -> Any:
        """L times `values`, which makes them independent and of unit variance."""

    @abstractmethod
    def transposed(self, white: Array) -> Array:
        """Lᵀ times `white`."""

    def solve(self, values: Array) -> Array:
        """The inverse of C times `values`."""
        return self.transposed(self.whiten(values))


class DenseFactor(Factor):
    """The exact L of a small covariance matrix: the inverse of its Cholesky factor."""

    def __init__(self, covariance: Array) -> None:
        self._root = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)

    @cached_property
    def matrix(self) -> Array:
        return scipy.linalg.lapack.dtrtri(self._root, lower=True)[0]

    @property
    def log_volume(self) -> float:
        """Half the logarithm of the covariance's determinant."""
        return float(np.log(self._root.diagonal()).sum())

    def whiten(self, values: Any) -> Any:
        return scipy.linalg.solve_triangular(self._root, values, lower=True)

    def transposed(self, white: Array) -> Array:
        return white @ self.matrix

    def blind_to(self, design: Array) -> Array:
        """(I − P)·L, where P projects onto the columns of L·`design`.

        This matrix whitens the data, and gives zero for any combination of the columns of
        `design`.
        """
        basis = np.linalg.qr(self.matrix @ design)[0]
        return self.matrix - basis @ (basis.T @ self.matrix)


@dataclass(frozen=True)
class Scaled(Factor):
    """The `factor` for values that have been divided by `scale`."""

    factor: Factor
    scale: Array

    def whiten(self, values: Any) -> Any:
        return self.factor.whiten(self.scale * values)

    def transposed(self, white: Array) -> Array:
        return self.scale * self.factor.transposed(white)


@dataclass(frozen=True)
class Diagonal:
    """The covariance of independent errors."""

    variances: Array

    def apply(self, weights: Array) -> Array:
        return self.variances * weights


@dataclass(frozen=True)
class Columns:
    """X·Xᵀ: the covariance of X·β, if the effects β are independent and of unit variance."""

    #: X, dense or sparse.
    design: Any

    def apply(self, weights: Array) -> Array:
        return self.design @ (weights @ self.design)


@dataclass(frozen=True)
class Sum:
    """The covariance of a sum of independent parts."""

    parts: Sequence[Covariance]

    def apply(self, weights: Array) -> Array:
        first, *rest = (part.apply(weights) for part in self.parts)
        return sum(rest, first)
