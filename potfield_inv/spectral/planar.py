"""Filtering a real 2-D array in blocks that stay in cache.

Rows are transformed first. Then a few columns at a time are transformed,
multiplied and transformed back, and last the rows that are wanted. Neither the
padded array nor the filter is ever built whole.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Shape
from potfield_inv.spectral import fftw

#: Writes the given rows of the array into the buffer.
Load = Callable[[slice, Array], object]
#: Takes the given rows of the result out of the buffer, which it may overwrite.
Store = Callable[[slice, Array], object]
#: Multiplies the given columns of the half spectrum in place; one column a line.
Multiply = Callable[[slice, Array], object]
#: A Gaussian is nothing this many widths from its middle.
_BLUR_REACH = 4
#: Bytes that a processor's cache holds together.
_CACHE_LINE = 64


def _lines(count: int, length: int, dtype: np.dtype) -> Array:
    """An empty array that is quick to read across its lines.

    Lines that lie a power of two apart compete for the same few places in the cache. So these
    lie an odd number of cache lines apart.
    """
    each = _CACHE_LINE // dtype.itemsize
    return np.empty((count, (-(-length // each) | 1) * each), dtype)[:, :length]


class PlanarSpectrum:
    """The spectrum of a real array, from which filtered copies are made."""

    def __init__(self, load: Load, shape: Shape, dtype: DTypeLike) -> None:
        self.shape = shape
        self._real = fftw.precision(dtype)
        self._threaded = shape[0] * shape[1] > fftw.THREADED_SIZE
        batch = fftw.batch_size(shape[1], shape[0], self._real)
        # Held transposed, so that each column is contiguous.
        self._half = _lines(shape[1] // 2 + 1, shape[0], fftw.complex_type(dtype))
        self._columns_done = False

        def rows(block: slice) -> None:
            count = block.stop - block.start
            with fftw.plan("rfft", shape[1], batch, dtype) as plan:
                load(block, plan.input_array[:count])
                plan.execute()
                self._half[:, block] = plan.output_array[:count].T

        self._each(rows, shape[0], batch)

    @classmethod
    def of(cls, values: Array) -> "PlanarSpectrum":
        """The spectrum of an array that is at hand."""
        return cls(
            lambda rows, out: np.copyto(out, values[rows]), values.shape, values.dtype
        )

    def _each(self, work: Callable[[slice], None], lines: int, batch: int) -> None:
        parallel_map(work, slices(lines, batch), threaded=self._threaded)

    def coefficients(self) -> Array:
        """The half spectrum, one column a line: numpy.fft.rfft2, transposed."""
        if not self._columns_done:
            self._half = fftw.transform("fft", self._half, in_place=True)
            self._columns_done = True
        return self._half

    def filter(
        self,
        multiply: Multiply,
        store: Store,
        *,
        rows: int | None = None,
        band: int | None = None,
        consume: bool = False,
        dtype: DTypeLike | None = None,
    ) -> None:
        """Multiply the spectrum and hand the first `rows` rows back to `store`.

        As in FFTW, the result is too large by the number of nodes; `multiply`
        can take that out at no cost. Columns from `band` on count as zero.
        With `consume` the spectrum's memory is used for the work and given up.
        The work is in the spectrum's own precision, unless a `dtype` is given.
        """
        real = self._real if dtype is None else fftw.precision(dtype)
        length, width = self.shape
        rows = rows or length
        band = min(band or len(self._half), len(self._half))
        half = self._half if consume else self.coefficients()
        mixed = half if consume else _lines(band, rows, fftw.complex_type(real))
        batch = fftw.batch_size(length, band, mixed.dtype)
        row_batch = fftw.batch_size(width, rows, real)

        def columns(block: slice) -> None:
            count = block.stop - block.start
            with fftw.plan("ifft", length, batch, real) as back:
                lines = back.input_array[:count]
                if self._columns_done:
                    lines[:] = half[block]
                else:
                    with fftw.plan("fft", length, batch, self._real) as forth:
                        forth.input_array[:count] = half[block]
                        forth.execute()
                        lines[:] = forth.output_array[:count]
                multiply(block, lines)
                back.execute()
                mixed[block, :rows] = back.output_array[:count, :rows]

        def rows_back(block: slice) -> None:
            count = block.stop - block.start
            with fftw.plan("irfft", width, row_batch, real) as plan:
                plan.input_array[:count, :band] = mixed[:band, block].T
                plan.input_array[:count, band:] = 0
                plan.execute()
                store(block, plan.output_array[:count])

        self._each(columns, band, batch)
        self._each(rows_back, rows, row_batch)
        if consume:
            del self._half


def convolve(values: Array, response: Array) -> Array:
    """Filter a periodic array; `response` is laid out as `coefficients` is."""
    out = np.empty(values.shape, fftw.precision(values.dtype))
    PlanarSpectrum.of(values).filter(
        lambda block, lines: np.multiply(lines, response[block], out=lines),
        lambda block, lines: np.multiply(lines, 1 / values.size, out=out[block]),
        consume=True,
    )
    return out


def gaussian_blur(values: Array, width: float) -> Array:
    """With mirrored edges, as in `scipy.ndimage`, but in a time that `width` hardly changes."""
    reach = int(_BLUR_REACH * width) + 1
    shape = [fftw.fast_size(n + 2 * reach) for n in values.shape]
    margins = [
        (reach, size - n - reach) for size, n in zip(shape, values.shape, strict=True)
    ]
    y, x = (
        np.exp(-2 * (np.pi * width * cycles) ** 2)
        for cycles in (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
    )
    response = np.outer(x.astype(values.dtype), y.astype(values.dtype))
    blurred = convolve(np.pad(values, margins, "symmetric"), response)
    return blurred[reach:, reach:][: len(values), : values.shape[1]]
