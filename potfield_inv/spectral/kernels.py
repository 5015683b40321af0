"""The transform and eigenvalues of a convolution, or of a normal matrix."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from potfield_inv.base.checks import finite_array, one_of
from potfield_inv.base.types import Array, Shape
from potfield_inv.spectral import fftw
from potfield_inv.spectral.transforms import (
    Cosine,
    Fourier,
    MatrixTransform,
    Sine,
    Transform,
    square_matrix,
)

BOUNDARIES = ("periodic", "reflect", "odd")


def _response(kernel: Array, period: Shape) -> Array:
    """The Fourier transform of a centred kernel, wrapped onto a period."""
    wrapped = np.zeros(period, kernel.dtype)
    offsets = (
        (np.arange(n) - n // 2) % size
        for n, size in zip(kernel.shape, period, strict=True)
    )
    np.add.at(wrapped, np.ix_(*offsets), kernel)
    for axis in range(wrapped.ndim):
        wrapped = fftw.transform("fft", wrapped, axis)
    return wrapped


def diagonalise_kernel(
    kernel: ArrayLike, shape: Shape, boundary: str
) -> tuple[Transform, Array]:
    one_of("boundary", boundary, BOUNDARIES)
    weights = finite_array("The kernel", kernel)
    if weights.ndim != len(shape):
        raise ValueError(
            f"The kernel has {weights.ndim} dimensions, but the shape {shape} has {len(shape)}."
        )
    if boundary == "periodic":
        return Fourier(shape), _response(weights, shape)
    centred = np.pad(weights, [(0, 1 - n % 2) for n in weights.shape])
    tolerance = 100 * np.finfo(weights.dtype).eps * abs(weights).max()
    for axis in range(weights.ndim):
        if abs(centred - np.flip(centred, axis)).max() > tolerance:
            raise ValueError(
                f"With the boundary {boundary!r}, only a kernel that is symmetric about "
                f"its centre along every axis can be diagonalised, and this one is not "
                f"along axis {axis}. Use 'periodic', on padded data if need be."
            )
    first = int(boundary == "odd")
    doubled = _response(weights, tuple(2 * n for n in shape))
    eigenvalues = doubled[tuple(slice(first, first + n) for n in shape)]
    transform = Sine(shape) if first else Cosine(shape)
    return transform, eigenvalues if np.iscomplexobj(weights) else eigenvalues.real


def diagonalise_matrix(matrix: ArrayLike) -> tuple[Transform, Array]:
    given = square_matrix("G", matrix)
    rounding = len(given) * np.finfo(given.dtype).eps
    array = given.astype(np.result_type(given, float))
    size = np.linalg.norm(array)
    if np.linalg.norm(array - array.conj().T) <= rounding * size:
        eigenvalues, vectors = np.linalg.eigh(array)
    else:
        # Unlike eig, Schur's vectors stay orthonormal when eigenvalues repeat.
        triangle, vectors = scipy.linalg.schur(array, "complex")
        if (departure := np.linalg.norm(np.triu(triangle, 1)) / size) > 100 * rounding:
            raise ValueError(
                "G is not normal (G^H G differs from G G^H), so no unitary transform "
                f"diagonalises it: {departure:.2g} of it stays off the diagonal. Use a "
                "numerical SVD or scipy.sparse.linalg.lsqr."
            )
        eigenvalues = triangle.diagonal()
    zero = abs(eigenvalues) <= rounding * abs(eigenvalues).max()
    return MatrixTransform(vectors.conj().T), np.where(zero, 0, eigenvalues)
