"""Who hears the warnings of a piece of work, so that its result can carry them.

Python's warning filters belong to the whole process. To catch warnings with them would mix up
the calls that run in different threads, so warnings are collected here instead.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
#: Messages in the order that they came, each once: a set that keeps its order.
Messages = dict[str, None]


@dataclass(frozen=True, eq=False)
class Audience:
    #: Starts each message: the name of what the work is about.
    subject: str = ""
    #: One for each of the calls that are under way, one inside the other.
    collections: tuple[Messages, ...] = ()
    #: A command prints the messages itself, and wants no Python warnings.
    is_quiet: bool = False

    def hear(self, messages: Iterable[str]) -> None:
        heard = dict.fromkeys(messages)
        for collection in self.collections:
            collection.update(heard)

    @contextmanager
    def attending(self) -> Iterator[None]:
        """Make this the audience of the block."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot reach our collections, so it issues ordinary warnings."""
        return Audience, (self.subject,)


_current: ContextVar[Audience] = ContextVar("audience")


def current() -> Audience:
    return _current.get(Audience())


def about(subject: str) -> AbstractContextManager[None]:
    """Start the block's warnings with the name of what they are about."""
    return replace(current(), subject=f"{subject}: ").attending()


@contextmanager
def collecting(quietly: bool = False) -> Iterator[Messages]:
    """Collect the block's warnings. They are issued too, unless it is done `quietly`."""
    outer = current()
    messages: Messages = {}
    collections = *outer.collections, messages
    with Audience(outer.subject, collections, quietly or outer.is_quiet).attending():
        yield messages


def carrying_warnings(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Make a function's result hold the call's `warnings`; a table holds them in `attrs`."""

    @wraps(function)
    def collected(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with collecting() as messages:
            result: Any = function(*args, **kwargs)
        if is_dataclass(result):
            return replace(result, warnings=tuple(messages))  # type: ignore[return-value, type-var]
        result.attrs["warnings"] = tuple(messages)
        return result

    return collected
