"""With --json, all that a command says is one JSON object to a line, for another program."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

import numpy as np
from typer import Option

from potfield_inv.cli.options import keyword, with_more

#: Raised only if a key goes or changes its meaning. New keys and events may come at any time.
FORMAT_VERSION = 1
FLAG = "--json"
_wanted: ContextVar[bool] = ContextVar("json", default=False)


def wanted() -> bool:
    return _wanted.get()


@contextmanager
def if_asked(is_asked: bool) -> Iterator[None]:
    token = _wanted.set(is_asked)
    try:
        yield
    finally:
        _wanted.reset(token)


def _plain(value: Any) -> Any:
    """JSON has no arrays of NumPy's, no paths and no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def emit(event: str, **facts: Any) -> None:
    """In ASCII, so that no code page can spoil it."""
    line = json.dumps(_plain({"version": FORMAT_VERSION, "event": event, **facts}))
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def with_flag(command: Callable[..., None]) -> Callable[..., None]:
    """The command with --json. `main` acts on it, so that even a usage error is an event."""

    def run(json: bool, **arguments: Any) -> None:
        command(**arguments)

    option = Option(FLAG, help="Print events as lines of JSON, for another program.")
    return with_more(run, command, keyword("json", Annotated[bool, option], False))
