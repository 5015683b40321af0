"""potfield-inv's commands as QGIS Processing algorithms.

The work is done by the command, in a Python of its own: its NumPy and GDAL would clash with
those of QGIS. So this imports nothing but the standard library and `qgis`.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS calls this. With no desktop, as in qgis_process, there is no `iface`."""
    from .plugin import Plugin

    return Plugin(iface)
