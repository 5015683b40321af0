"""What QGIS sees: a Processing provider, and a menu entry for its set-up."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import CommandAlgorithm
from .bundle import FOLDER, description
from .set_up import SetUp

_ID, _NAME = "potfield", "potfield-inv"
#: The formats that the command writes and QGIS reads: GDAL's name, and the extension.
_RASTERS = (
    ("GTiff", "tif"),
    ("netCDF", "nc"),
    ("ERS", "ers"),
    ("AAIGrid", "asc"),
    ("GXF", "gxf"),
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return _ID

    def name(self) -> str:
        return _NAME

    def icon(self) -> QIcon:
        return QIcon(str(FOLDER / "icon.svg"))

    # QGIS 4 calls the next two methods, and QGIS 3 calls the two after them.
    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        return list(_RASTERS)

    def defaultRasterFileFormat(self) -> str:
        return _RASTERS[0][0]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [extension for _, extension in _RASTERS]

    def defaultRasterFileExtension(self) -> str:
        return _RASTERS[0][1]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["geojson", "csv"]

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "geojson"

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(SetUp())
        for command in description()["commands"]:
            self.addAlgorithm(CommandAlgorithm(command))


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._action: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        self._action = QAction("Set up…", self._iface.mainWindow())
        self._action.triggered.connect(_open_set_up)
        self._iface.addPluginToRasterMenu(_NAME, self._action)

    def unload(self) -> None:
        if self._action is not None:
            self._iface.removePluginRasterMenu(_NAME, self._action)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(_ID)
        self._provider = self._action = None


def _open_set_up() -> None:
    from qgis import processing

    processing.execAlgorithmDialog(f"{_ID}:{SetUp().name()}")
