"""Guards for the state of the whole process, as calls may come from several threads."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Turn:
    """A lock that a thread may take again, and may lend out while it waits for others."""

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._owner: int | None = None

    def _take(self, seconds: float) -> bool:
        if is_taken := self._lock.acquire(timeout=seconds):
            self._owner = threading.get_ident()
        return is_taken

    def _give_up(self) -> None:
        self._owner = None
        self._lock.release()

    @property
    def is_mine(self) -> bool:
        return self._owner == threading.get_ident()

    @contextmanager
    def taken(self, longest_wait: float = -1) -> Iterator[None]:
        """Wait for the turn. After any `longest_wait`, in seconds, go on without it."""
        is_new = not self.is_mine and self._take(longest_wait)
        try:
            yield
        finally:
            if is_new and self.is_mine:
                self._give_up()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Let other threads have the turn during the block."""
        if was_mine := self.is_mine:
            self._give_up()
        try:
            yield
        finally:
            if was_mine:
                self._take(-1)


#: Taken for work with tables and for drawing. pandas, Matplotlib and rasterio change the
#: warning filters for a moment, and Matplotlib has one list of figures. Two threads that use
#: them at once can leave warnings switched off for good, or draw on the same figure.
turn = Turn()


def in_turn(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function wait for the `turn`."""

    @wraps(function)
    def waiting(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with turn.taken():
            return function(*args, **kwargs)

    return waiting


class SharedSetting:
    """Holds a setting of the process for as long as any thread is inside the block.

    `change` makes the setting, and returns a function that undoes it.
    """

    def __init__(self, change: Callable[[], Callable[[], object]]) -> None:
        self._change = change
        self._counting = Turn()
        self._users = 0

    def __enter__(self) -> None:
        with self._counting.taken():
            if not self._users:
                self._undo = self._change()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._counting.taken():
            self._users -= 1
            if not self._users:
                self._undo()
