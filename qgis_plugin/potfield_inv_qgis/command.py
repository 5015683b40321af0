"""Running the command, and passing on what it says."""

from __future__ import annotations

import json
import shutil
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Iterable, Sequence

from qgis.core import QgsProcessingException

from . import pythons
from .bundle import description
from .child import Cancelled, Failed, lines_of

#: An output's files have these after its name; and in some formats, these in place of its
#: suffix. Any other file of that name may be the user's, saved while the command ran.
_ADDED_ENDINGS = ("", ".aux.xml", ".xml")
_SIDE_SUFFIXES = {".asc": (".prj",), ".csv": (".prj", ".csvt"), ".ers": ("",)}


def _event(line: str) -> dict[str, Any]:
    """What is not one of ours, such as a traceback, is an event of the kind "other"."""
    with suppress(ValueError):
        if isinstance(found := json.loads(line), dict) and "event" in found:
            return found
    return {"event": "other", "message": line}


def _check_release(python: str, start: dict[str, Any]) -> None:
    wanted = description()["release"]
    if start["release"] != wanted:
        raise QgsProcessingException(
            f"{python} has potfield-inv {start['release']}, but this plugin needs {wanted}. "
            + pythons.advice()
        )


def _show(event: dict[str, Any], last: dict[str, Any], feedback: Any) -> None:
    """`last` holds the event of each kind that came before."""
    kind = event["event"]
    if kind == "progress":
        if event["stage"] != last.get(kind, {}).get("stage"):
            feedback.setProgressText(event["stage"])
        feedback.setProgress(100 * (event["done"] or 0))
    elif kind == "warning":
        feedback.pushWarning(event["message"])
    elif kind == "other":
        feedback.pushConsoleInfo(event["message"])
    elif kind == "result":
        for line in event["text"].splitlines():
            feedback.pushConsoleInfo(line)


def _namesakes(targets: Iterable[Path]) -> set[Path]:
    """Those of the outputs and their side files that exist."""
    possible = set()
    for target in targets:
        possible |= {target.with_name(target.name + end) for end in _ADDED_ENDINGS}
        possible |= set(
            map(target.with_suffix, _SIDE_SUFFIXES.get(target.suffix.lower(), ()))
        )
    return set(filter(Path.exists, possible))


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _failure(python: str, events: dict[str, Any], error: Failed) -> str:
    if "error" in events:
        return events["error"]["message"]
    if "start" in events:
        return f"potfield-inv failed; the log says why. {error}"
    return f"{python} cannot run potfield-inv {description()['release']}. {pythons.advice()}"


def run(words: Sequence[str], targets: Sequence[Path], feedback: Any) -> dict[str, Any]:
    """The command's result. If it is cancelled, it leaves none of its `targets` behind."""
    python, before = pythons.chosen(), _namesakes(targets)
    feedback.pushCommandInfo(" ".join(["potfield-inv", *words]))
    call = [python, "-m", "potfield_inv", words[0], "--json", *words[1:]]
    last: dict[str, Any] = {}
    try:
        with closing(lines_of(call, feedback.isCanceled)) as lines:
            for event in map(_event, lines):
                if event["event"] == "start":
                    _check_release(python, event)
                _show(event, last, feedback)
                last[event["event"]] = event
    except Cancelled:
        _remove(_namesakes(targets) - before)
        raise
    except Failed as error:
        raise QgsProcessingException(_failure(python, last, error)) from None
    finally:
        if "start" in last:
            for folder in {target.parent for target in targets}:
                _remove(folder.glob(last["start"]["scratch"] + "*"))
    return last["result"]
