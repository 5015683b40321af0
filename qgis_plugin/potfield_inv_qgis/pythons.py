"""Which Python runs the command."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Iterator

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .bundle import description
from .child import Failed, lines_of

VARIABLE = "POTFIELD_INV_PYTHON"
_SETTING = "potfield_inv/python"
OLDEST = (3, 11)
#: Pythons are looked for by name up to this minor version.
_NEWEST_MINOR = 20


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


def can_make_environment(python: str) -> bool:
    code = f"import sys, venv, ensurepip; print(sys.version_info >= {OLDEST})"
    return _answer(python, code) == "True"


def candidates() -> Iterator[str]:
    """The oldest versions come first, as they are the surest to have every dependency.

    `sys.executable` is none of them: on Windows and macOS it is QGIS itself.
    """
    numbered = [f"python3.{minor}" for minor in range(OLDEST[1], _NEWEST_MINOR)]
    with_qgis = [Path(sys.prefix, name) for name in ("python.exe", "bin/python3")]
    # A program that is started from macOS's Finder has these off its PATH.
    on_mac = ["/opt/homebrew/bin/python3", "/usr/local/bin/python3"]
    names = [*numbered, "py", "python3", "python", *map(str, with_qgis), *on_mac]
    return (found for found in map(shutil.which, names) if found)
