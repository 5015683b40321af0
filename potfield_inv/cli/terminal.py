"""What the commands print: results, progress, warnings and errors."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from potfield_inv.base.audience import collecting
from potfield_inv.base.checks import plain
from potfield_inv.base.progress import Listener, listening, report
from potfield_inv.base.summary import Fact, as_text
from potfield_inv.cli import events

#: Errors that a user can cause, which get one line and no traceback.
MISTAKES = (ValueError, OSError, MemoryError)
#: How our own signs are spelt where the output's code page lacks them.
_SPELLINGS = {"α": "alpha", "μ": "u", "°": " deg", "±": "+/-", "…": "...", "−": "-"}
#: A keyword of Python's that a message advises, and that is an option of the same name here.
_KEYWORD = re.compile(r"\b(crs|easting|northing|upward|variable)=(?=[\s.,;]|$)")


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    text = "".join(_SPELLINGS.get(letter, letter) for letter in letters)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def allow_any_code_page() -> None:
    """On Windows, output that is redirected is in a code page with few signs."""
    codecs.register_error("potfield", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="potfield")


@dataclass(frozen=True)
class Account:
    """What a command has to say of one input."""

    facts: Sequence[Fact] = ()
    #: A table or a sentence, which comes first.
    text: str = ""
    #: Figures for a program, which are not printed.
    values: dict[str, Any] = field(default_factory=dict)
    wrote: Sequence[Path] = ()


def say(
    account: Account, source: Path | None = None, is_one_of_many: bool = False
) -> None:
    """Print it, with no control characters."""
    facts = [*account.facts, *(("wrote", path) for path in account.wrote)]
    lines = [*map(plain, account.text.splitlines()), *as_text(facts).splitlines()]
    if events.wanted():
        events.emit(
            "result",
            input=source,
            summary=[(k, str(v).strip()) for k, v in account.facts if v is not None],
            values=account.values,
            wrote=account.wrote,
            text="\n".join(lines),
        )
    elif is_one_of_many:
        print(plain(source), *lines, "", sep="\n")
    elif lines:
        print(*lines, sep="\n")


def complain(problem: object, kind: str = "error") -> None:
    if isinstance(problem, MemoryError):
        problem = "There is not enough memory for this grid. Cut out a part of it."
    message = _KEYWORD.sub(r"--\1", plain(problem))
    if events.wanted():
        events.emit(kind, message=message)
    else:
        print(f"{kind}: {message}", file=sys.stderr)


def _progress_events() -> Listener:
    """A stage is told of at most once for each hundredth of it."""
    last = None

    def tell(stage: str, done: float | None) -> None:
        nonlocal last
        now = stage, None if done is None else round(done, 2)
        if now != last:
            events.emit("progress", stage=stage, done=now[1])
        last = now

    return tell


@contextmanager
def _progress_bar() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)

        def show(stage: str, done: float | None) -> None:
            bar.tasks[0].total = None if done is None else 1
            bar.update(task, description=plain(stage), completed=done or 0)

        with listening(show):
            yield


@contextmanager
def working() -> Iterator[None]:
    """Show progress if there is a terminal, and then each warning as one line."""
    with collecting(quietly=True) as warned:
        try:
            with ExitStack() as stack:
                if events.wanted():
                    stack.enter_context(listening(_progress_events()))
                    report("Reading")
                elif sys.stderr.isatty():
                    stack.enter_context(_progress_bar())
                yield
        finally:
            for message in list(warned):
                complain(message, "warning")
