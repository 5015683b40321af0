"""The one step that gives the plugin a Python with potfield-inv in it."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import pythons
from .bundle import description, wheel
from .child import Cancelled, Failed, lines_of
from .failures import Cause, cause_in
from .pythons import Python

#: The newest Python for which every dependency has a wheel on all the systems that we support.
_SUREST = "3.13"
_OLDEST = "{}.{}".format(*pythons.OLDEST)
_HELP = f"""Run this once, and again after upgrading the plugin.

It makes a private Python environment in your QGIS profile, with potfield-inv in it. \
Its dependencies are downloaded from PyPI; they take a few minutes and about 1 GB. QGIS's own \
Python is not changed.

It needs Python {_OLDEST} or later, and tries each that it finds unless you name one. If the \
one you name has this release of potfield-inv, it is used as it is, with no download."""
_GET_PYTHON = (
    f"Install Python {_SUREST} (64-bit) from python.org, or on Debian or Ubuntu the package "
    "python3-venv, and run this again. On Windows for ARM, take the Python for x64. A Mac with "
    "Apple silicon needs macOS 14 or later."
)
#: Building a package from source needs compilers and libraries that few machines have.
_PIP = "-m", "pip", "install", "--no-input", "--only-binary", ":all:"


def _bases(given: str) -> list[Python]:
    """The Pythons from which to try to make the environment."""
    found = [*filter(None, [pythons.base_at(given)])] if given else pythons.candidates()
    if not found:
        needed = f"Python {_OLDEST} or later with its venv module"
        fault = f"{given} is not a {needed}" if given else f"No {needed} was found"
        raise QgsProcessingException(f"{fault}. {_GET_PYTHON}")
    return found


def _install(base: Python, folder: Path, feedback: Any) -> Cause | None:
    """Make the environment, or return why that failed."""
    python = pythons.python_in(folder)
    steps = {
        f"Making an environment from {base}": [base.path, "-m", "venv", str(folder)],
        "Downloading and installing": [python, *_PIP, f"{wheel()}[dask]"],
        "Trying it": [python, "-m", "potfield_inv", "--version"],
    }
    for number, (name, words) in enumerate(steps.items()):
        feedback.setProgressText(name)
        feedback.setProgress(100 * (number + 0.5) / len(steps))
        log = []
        try:
            for line in lines_of(words, feedback.isCanceled):
                feedback.pushConsoleInfo(line)
                log.append(line)
        except Failed as error:
            return cause_in(log or [str(error)])
    return None


def _private_python(bases: list[Python], feedback: Any) -> str:
    """Each Python is tried in turn. An older environment stays in use until a new one works."""
    home, faults = pythons.private_folder(), []
    for base in bases:
        folder = home / uuid.uuid4().hex[:8]
        try:
            cause = _install(base, folder, feedback)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if cause is None:
            for older in set(home.iterdir()) - {folder}:
                shutil.rmtree(older, ignore_errors=True)
            return pythons.python_in(folder)
        shutil.rmtree(folder, ignore_errors=True)
        if not cause.lies_in_python:
            raise QgsProcessingException(f"Set-up failed: {cause.text}.")
        faults.append(f"{base} cannot be used: {cause.text}.")
        feedback.pushInfo(faults[-1])
    raise QgsProcessingException(" ".join([*faults, _GET_PYTHON]))


class SetUp(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "set-up"

    def displayName(self) -> str:
        return "Set up potfield-inv"

    def shortHelpString(self) -> str:
        return _HELP

    def createInstance(self) -> SetUp:
        return SetUp()

    def initAlgorithm(self, configuration: Any = None) -> None:
        label = "Python program"
        self.addParameter(
            QgsProcessingParameterFile(
                "PYTHON", label, optional=True, fileFilter="Programs (*)"
            )
        )
        self.addOutput(QgsProcessingOutputString("PYTHON_USED", "The Python in use"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        python = self.parameterAsFile(parameters, "PYTHON", context)
        python = python and str(Path(shutil.which(python) or python).absolute())
        if not (python and pythons.release_in(python) == description()["release"]):
            try:
                python = _private_python(_bases(python), feedback)
            except Cancelled:
                return {}
        pythons.remember(python)
        feedback.pushInfo("potfield-inv is ready. Its algorithms are in the toolbox.")
        if os.environ.get(pythons.VARIABLE):
            feedback.pushWarning(
                f"{pythons.VARIABLE} is set, and overrides this choice."
            )
        return {"PYTHON_USED": python}
