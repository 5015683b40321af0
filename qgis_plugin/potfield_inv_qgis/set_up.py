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

_OLDEST = "{}.{}".format(*pythons.OLDEST)
_HELP = f"""Run this once, and again after upgrading the plugin.

It makes a private Python environment in your QGIS profile, with potfield-inv in it. \
Its dependencies are downloaded from PyPI; they take a few minutes and about 1 GB. QGIS's own \
Python is not changed.

It needs Python {_OLDEST} or later, and looks for one unless you name it. If the one you \
name has this release of potfield-inv, it is used as it is, and nothing is downloaded."""
_GET_PYTHON = (
    "Install one from python.org (on Debian or Ubuntu, the package python3-venv), and run "
    "this again."
)


def _base(given: str) -> str:
    """The Python from which to make the environment."""
    needed = f"Python {_OLDEST} or later with its venv module"
    for python in [given] if given else pythons.candidates():
        if pythons.can_make_environment(python):
            return python
    fault = f"{given} is not a {needed}" if given else f"No {needed} was found"
    raise QgsProcessingException(f"{fault}. {_GET_PYTHON}")


def _install(base: str, folder: Path, feedback: Any) -> None:
    pip = [pythons.python_in(folder), "-m", "pip", "install", "--no-input"]
    steps = {
        f"Making an environment from {base}": [base, "-m", "venv", str(folder)],
        "Downloading and installing": [*pip, f"{wheel()}[dask]"],
    }
    for number, (name, words) in enumerate(steps.items()):
        feedback.setProgressText(name)
        feedback.setProgress(100 * (number + 0.5) / len(steps))
        try:
            for line in lines_of(words, feedback.isCanceled):
                feedback.pushConsoleInfo(line)
        except Failed as error:
            raise QgsProcessingException(
                f"{name} failed; the log says why. If it is the network, check that pip can "
                "reach PyPI from this machine, and set HTTPS_PROXY if it needs a proxy."
            ) from error


def _private_python(base: str, feedback: Any) -> str:
    """An older environment stays in use until the new one works."""
    home = pythons.private_folder()
    folder = home / uuid.uuid4().hex[:8]
    try:
        _install(base, folder, feedback)
        if not pythons.release_in(pythons.python_in(folder)):
            raise QgsProcessingException(
                f"potfield-inv was installed, but does not start in {base}. {_GET_PYTHON}"
            )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for older in set(home.iterdir()) - {folder}:
        shutil.rmtree(older, ignore_errors=True)
    return pythons.python_in(folder)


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
                python = _private_python(_base(python), feedback)
            except Cancelled:
                return {}
        pythons.remember(python)
        feedback.pushInfo("potfield-inv is ready. Its algorithms are in the toolbox.")
        if os.environ.get(pythons.VARIABLE):
            feedback.pushWarning(
                f"{pythons.VARIABLE} is set, and overrides this choice."
            )
        return {"PYTHON_USED": python}
