"""Running another Python, clear of all that QGIS has set for its own."""

from __future__ import annotations

import os
import queue
import subprocess  # nosec B404
import threading
from typing import Callable, Generator, Sequence

from .bundle import FOLDER

#: Variables that start like this would make the child load QGIS's libraries and data.
_OF_QGIS = (
    "PYTHON",
    "__PYVENV_",
    "PROJ_",
    "GDAL_",
    "GEOTIFF_",
    "HDF5_",
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
    "DYLD_",
    "QT_",
    "MPLBACKEND",
)
#: Seconds between looks at whether the user has cancelled.
_PATIENCE = 0.1


class Cancelled(Exception):
    pass


class Failed(Exception):
    """The child could not start, or ended with a status other than zero."""


def clean_environment() -> dict[str, str]:
    return {k: v for k, v in os.environ.items() if not k.upper().startswith(_OF_QGIS)}


def _started(words: Sequence[str]) -> subprocess.Popen[str]:
    try:
        # For Bandit: there is no shell, and the program is a Python of the user's own.
        return subprocess.Popen(  # nosec B603
            words,
            # Python imports from the folder that it starts in, so that is none of the user's.
            cwd=FOLDER,
            env={**clean_environment(), "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise Failed(f"{words[0]} cannot be started: {error.strerror}.") from error


def lines_of(
    words: Sequence[str], is_cancelled: Callable[[], bool] = lambda: False
) -> Generator[str, None, None]:
    """Run a program, with no shell, and yield what it prints. It never outlives the call."""
    child = _started(words)
    printed: queue.Queue[str | None] = queue.Queue()

    def listen() -> None:
        with child.stdout as stream:  # type: ignore[union-attr]
            for line in stream:
                printed.put(line.rstrip())
        printed.put(None)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while not is_cancelled():
            try:
                line = printed.get(timeout=_PATIENCE)
            except queue.Empty:
                continue
            if line is None:
                if status := child.wait():
                    raise Failed(f"It stopped with the status {status}.")
                return
            yield line
        raise Cancelled
    finally:
        child.kill()
        child.wait()
