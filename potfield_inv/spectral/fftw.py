"""FFTW plans for batches of one-dimensional transforms.

Only FFTW_ESTIMATE plans are made: they take no time to plan and give the same
bits on every run. A plan owns its buffers and is lent to one thread at a time,
so a caller's arrays are never handed to FFTW, which may overwrite its input.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array

#: A batch of lines takes about this many bytes, so that it stays in cache.
_BATCH_BYTES = 2**19
#: Below this many values, starting threads costs more than it saves.
THREADED_SIZE = 2**18

_DIRECTIONS = {
    "fft": "FFTW_FORWARD",
    "ifft": "FFTW_BACKWARD",
    "rfft": "FFTW_FORWARD",
    "irfft": "FFTW_BACKWARD",
    "dct": ["FFTW_REDFT10"],
    "idct": ["FFTW_REDFT01"],
    "dst": ["FFTW_RODFT10"],
    "idst": ["FFTW_RODFT01"],
}

# Plans not in use, oldest first. A deque's own operations are atomic, so there
# is no lock for a fork to leave held.
_idle: deque[tuple[tuple[Any, ...], Any]] = deque(maxlen=64)


def fast_size(minimum: int, multiple: int = 2) -> int:
    """The smallest multiple of `multiple` from `minimum` up with no prime above 7."""
    size = -(-minimum // multiple) * multiple
    while True:
        rest = size
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return size
        size += multiple


def precision(dtype: DTypeLike) -> np.dtype[Any]:
    """The real type that FFTW works in for values of this type."""
    single = np.dtype(dtype).newbyteorder("=") in (np.float32, np.complex64)
    return np.dtype(np.float32 if single else np.float64)


def complex_type(dtype: DTypeLike) -> np.dtype[Any]:
    """The complex type of the same precision."""
    return np.result_type(precision(dtype), np.complex64)


def batch_size(length: int, lines: int, dtype: DTypeLike) -> int:
    """How many lines of this length to transform at once."""
    fitting = max(4, _BATCH_BYTES // (length * np.dtype(dtype).itemsize))
    return -(-lines // -(-lines // fitting))


def _new_plan(kind: str, length: int, batch: int, real: np.dtype[Any]) -> Any:
    import pyfftw

    def buffer(is_complex: bool, is_half: bool) -> Array:
        width = length // 2 + 1 if is_half else length
        return pyfftw.zeros_aligned(
            (batch, width), complex_type(real) if is_complex else real
        )

    return pyfftw.FFTW(
        buffer(kind in ("fft", "ifft", "irfft"), kind == "irfft"),
        buffer(kind in ("fft", "ifft", "rfft"), kind == "rfft"),
        direction=_DIRECTIONS[kind],
        flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"),
    )


@contextmanager
def plan(kind: str, length: int, batch: int, dtype: DTypeLike) -> Iterator[Any]:
    """Borrow a plan: fill its `input_array`, `execute()`, read its `output_array`."""
    key = (kind, length, batch, precision(dtype))
    entry = None
    for candidate in reversed(_idle.copy()):
        if candidate[0] == key:
            with suppress(ValueError, IndexError, RuntimeError):  # Taken meanwhile.
                _idle.remove(candidate)
                entry = candidate
                break
    entry = entry or (key, _new_plan(*key))
    yield entry[1]
    _idle.append(entry)


def transform(
    kind: str, values: Array, axis: int = -1, length: int = 0, in_place: bool = False
) -> Array:
    """Transform along one axis, with FFTW's scaling: no factor in either direction.

    `length` is the length of the real output of "irfft"; a shorter spectrum is
    completed with zeros. `in_place` saves memory, for an "fft" along the rows of a 2-D array.
    """
    moved = np.moveaxis(values, axis, -1)
    lines = moved.reshape(-1, moved.shape[-1])
    length = length or lines.shape[1]
    is_complex = kind in ("fft", "ifft", "rfft")
    dtype = (complex_type if is_complex else precision)(values.dtype)
    width = length // 2 + 1 if kind == "rfft" else length
    out = lines if in_place else np.empty((len(lines), width), dtype)
    batch = batch_size(length, len(lines), dtype)

    def work(block: slice) -> None:
        count = block.stop - block.start
        with plan(kind, length, batch, dtype) as fftw:
            fftw.input_array[:count, : lines.shape[1]] = lines[block]
            fftw.input_array[:count, lines.shape[1] :] = 0
            fftw.execute()
            out[block] = fftw.output_array[:count]

    parallel_map(work, slices(len(lines), batch), threaded=out.size > THREADED_SIZE)
    return np.moveaxis(out.reshape(*moved.shape[:-1], -1), -1, axis)


def rfft2(values: Array) -> Array:
    """The half spectrum of a real 2-D array, as numpy.fft.rfft2 gives it."""
    return transform("fft", transform("rfft", values), axis=0)


def irfft2(spectrum: Array, columns: int) -> Array:
    """The inverse of `rfft2`."""
    values = transform("irfft", transform("ifft", spectrum, axis=0), length=columns)
    values /= values.size
    return values
