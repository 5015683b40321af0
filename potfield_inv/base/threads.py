"""How many threads a call may use, and a loop that shares work among them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

from potfield_inv.base.shared_state import SharedSetting
from potfield_inv.base.types import Shape

Item = TypeVar("Item")
Result = TypeVar("Result")

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def worker_count() -> int:
    """The caller's `workers`, or else the CPUs this process may run on."""
    if chosen := _workers.get():
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _in_passing_thread(work: Callable[[], Result]) -> Result:
    with ThreadPoolExecutor(1) as pool:
        try:
            started = pool.submit(work)
        except RuntimeError:  # Python starts no more threads once it has begun to exit.
            return work()
        return started.result()


def _limit_blas_for_all() -> Callable[[], object]:
    """threadpoolctl leaves OpenBLAS to the last thread that set it, for as long as that lives.

    Our first call and our last may be in different threads, so neither of them sets it.
    """
    limiter = _in_passing_thread(partial(_blas().limit, limits=1, user_api="blas"))
    return partial(_in_passing_thread, limiter.restore_original_limits)


_blas_limit = SharedSetting(_limit_blas_for_all)


@contextmanager
def _serial_blas() -> Iterator[None]:
    """Our matrices are small, and idle BLAS threads spin on the cores that the transforms need.

    Some kinds of BLAS have one limit for the process, and others have one for each thread.
    """
    with _blas_limit, _blas().limit(limits=1, user_api="blas"):
        yield


@contextmanager
def _helpers() -> Iterator[ThreadPoolExecutor]:
    """Threads that last as long as the outermost such block.

    Starting them for each loop takes as long as a small loop does. None outlives the block, so
    the process can fork safely afterwards.
    """
    if pool := _pool.get():
        yield pool
        return
    with ThreadPoolExecutor(max(worker_count() - 1, 1)) as pool:
        token = _pool.set(pool)
        try:
            yield pool
        finally:
            _pool.reset(token)


@contextmanager
def use_workers(workers: int | None) -> Iterator[None]:
    """Run the block on at most `workers` threads; None keeps the current limit."""
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise ValueError(
            f"workers must be a whole number from 1 up, or None for every CPU, "
            f"not {workers!r}."
        )
    token = _workers.set(workers or _workers.get())
    try:
        with _serial_blas(), _helpers():
            yield
    finally:
        _workers.reset(token)


def parallel_map(
    work: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool = True
) -> list[Result]:
    """Return `work(item)` for each item, in order, sharing the items among threads."""
    queue = list(enumerate(items))[::-1]
    count = min(worker_count(), len(queue)) if threaded else 1
    if count <= 1:
        return [work(item) for _, item in reversed(queue)]
    results: list[Any] = [None] * len(queue)

    def drain() -> None:
        token = _workers.set(1)
        try:
            while True:
                try:
                    index, item = queue.pop()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            queue.clear()  # After an error or Ctrl-C the other threads stop too.
            _workers.reset(token)

    with _helpers() as pool:
        # Whoever hears the caller's warnings and notes hears the helpers' too.
        helpers = [pool.submit(copy_context().run, drain) for _ in range(count - 1)]
        try:
            drain()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
    return results


def together(
    first: Callable[[], Item], second: Callable[[], Result]
) -> tuple[Item, Result]:
    """Do two unlike things at once, if there are threads for it."""
    tasks: list[Callable[[], Any]] = [first, second]
    one, other = parallel_map(lambda task: task(), tasks)
    return one, other


def slices(length: int, step: int) -> list[slice]:
    """Cut range(length) into pieces of at most `step`."""
    return [slice(i, min(i + step, length)) for i in range(0, length, step)]


def over_rows(work: Callable[[slice], Result], shape: Shape) -> list[Result]:
    """Run `work` on blocks of rows that fit in cache, threaded if there are many."""
    blocks = slices(shape[0], max(1, 2**16 // shape[1]))
    return parallel_map(work, blocks, threaded=len(blocks) > 8)
