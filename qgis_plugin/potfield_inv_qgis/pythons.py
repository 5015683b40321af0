"""Which Python runs the command."""

from __future__ import annotations

import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Iterator, NamedTuple

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .bundle import description
from .child import Failed, lines_of

VARIABLE = "POTFIELD_INV_PYTHON"
_SETTING = "potfield_inv/python"
OLDEST = (3, 11)
#: Pythons are looked for by name up to this minor version.
_NEWEST_MINOR = 20
#: Where the installers of python.org put them: under a variable's folder, by a pattern.
_WINDOWS_PLACES = (
    ("LOCALAPPDATA", "Programs/Python/Python3*/python.exe"),
    ("LOCALAPPDATA", "Python/pythoncore-3*/python.exe"),
    ("PROGRAMFILES", "Python3*/python.exe"),
)
#: A program that is started from macOS's Finder has none of these on its PATH.
_MAC_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin")
_MAC_FRAMEWORK = Path("/Library/Frameworks/Python.framework/Versions")


def private_folder() -> Path:
    """In the profile, but outside the plugin, which QGIS deletes when it upgrades it."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "potfield-inv"


def python_in(environment: Path) -> str:
    return str(
        environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    )


def remember(python: str) -> None:
    QgsSettings().setValue(_SETTING, python)


def advice() -> str:
    """What to do about a Python that will not serve."""
    if os.environ.get(VARIABLE):
        return (
            f"Point {VARIABLE} at a Python that has potfield-inv {description()['release']}, "
            "or unset it and run Raster > potfield-inv > Set up."
        )
    return "Run Raster > potfield-inv > Set up, which is also the algorithm potfield:set-up."


def chosen() -> str:
    python = os.environ.get(VARIABLE) or QgsSettings().value(_SETTING)
    if not python:
        raise QgsProcessingException(f"potfield-inv is not set up yet. {advice()}")
    if not (found := shutil.which(python)):
        raise QgsProcessingException(f"There is no Python at {python}. {advice()}")
    return str(Path(found).absolute())


def _answer(python: str, code: str) -> str | None:
    """The last line that the code prints, or None if it fails."""
    try:
        return ["", *lines_of([python, "-c", code])][-1]
    except Failed:
        return None


def release_in(python: str) -> str | None:
    """Of potfield-inv, if this Python has it."""
    return _answer(python, "import potfield_inv.cli as c; print(c.__version__)")


class Python(NamedTuple):
    version: tuple[int, ...]
    path: str

    def __str__(self) -> str:
        return "Python {}.{} at {}".format(*self.version, self.path)


def base_at(path: str) -> Python | None:
    """The Python there, if it is new enough and can make an environment."""
    code = "import sys, venv, ensurepip; print(*sys.version_info[:2])"
    words = (_answer(path, code) or "").split()
    version = tuple(int(word) for word in words if word.isdigit())
    return Python(version, path) if version >= OLDEST else None


def _on_windows() -> Iterator[str]:
    """QGIS starts with a PATH of its own there, so the usual folders are searched too."""
    with suppress(Failed):
        for line in lines_of(["py", "--list-paths"]):
            yield from re.findall(r"[A-Za-z]:\\.*\.exe", line)
    for variable, pattern in _WINDOWS_PLACES:
        if folder := os.environ.get(variable):
            yield from map(str, Path(folder).glob(pattern))


def _places() -> Iterator[str]:
    """`sys.executable` is none of them: on Windows and macOS it is QGIS itself."""
    names = [f"python3.{minor}" for minor in range(OLDEST[1], _NEWEST_MINOR)]
    names += ["python3", "python"]
    yield from names
    if os.name == "nt":
        yield from _on_windows()
    yield from (str(Path(sys.prefix, name)) for name in ("python.exe", "bin/python3"))
    yield from (f"{folder}/{name}" for folder in _MAC_FOLDERS for name in names)
    yield from map(str, _MAC_FRAMEWORK.glob("3.*/bin/python3"))


def candidates() -> list[Python]:
    """Every Python that could serve. The oldest come first, as the surest to have wheels."""
    paths: dict[Path, str] = {}
    for path in filter(None, map(shutil.which, _places())):
        paths.setdefault(Path(path).resolve(), path)
    found = filter(None, map(base_at, paths.values()))
    return sorted(found, key=lambda python: python.version)
