"""How a result looks when QGIS loads it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
)

_Mode = QgsColorRampShader.ClassificationMode
#: Enough for the colours to change smoothly, and few enough to list.
_CLASSES = 17
#: A linear scale holds the values between these quantiles, found from this many cells.
_LINEAR_ENDS, _SAMPLE = (0.005, 0.995), 250_000


class Style(QgsProcessingLayerPostProcessorInterface):
    """Equalised colours for a field, and linear ones for an error."""

    def __init__(self, is_equalised: bool) -> None:
        super().__init__()
        self._is_equalised = is_equalised
        # QGIS calls this later, but does not keep its Python half alive until then.
        _waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if not isinstance(layer, QgsRasterLayer):
            return
        provider, extent = layer.dataProvider(), layer.extent()
        renderer = QgsSingleBandPseudoColorRenderer(provider, 1)
        ends = (0, 1) if self._is_equalised else _LINEAR_ENDS
        low, high = provider.cumulativeCut(1, *ends, extent, _SAMPLE)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.createShader(
            QgsStyle.defaultStyle().colorRamp(
                "Viridis" if self._is_equalised else "Magma"
            ),
            QgsColorRampShader.Type.Interpolated,
            _Mode.Quantile if self._is_equalised else _Mode.EqualInterval,
            _CLASSES,
            False,
            extent,
        )
        layer.setRenderer(renderer)
        layer.triggerRepaint()


_waiting: list[Style] = []
