"""Work says what it is doing and what it chose; whoever is listening may show it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Called with the stage's name and the share of it that is done, if known.
Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_notes: ContextVar[list[tuple[str, str]] | None] = ContextVar("notes", default=None)


def report(stage: str, done: float | None = None) -> None:
    """Tell the listener, if there is one, how far the work has come."""
    if listener := _listener.get():
        listener(stage, done)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the block's progress reports to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def note(topic: str, text: str) -> None:
    """Record a choice that a command should tell its user of."""
    if (notes := _notes.get()) is not None:
        notes.append((topic, text))


def noted() -> list[tuple[str, str]]:
    """The notes that have been collected so far, each once."""
    return list(dict.fromkeys(_notes.get() or ()))


@contextmanager
def noting() -> Iterator[list[tuple[str, str]]]:
    """Collect the block's notes."""
    notes: list[tuple[str, str]] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
