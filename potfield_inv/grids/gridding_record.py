"""What a grid that was made from readings says of them.

It stands in the grid's history, as every format that we write keeps that. Any later
operation adds a line to the history, and so ends it.
"""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from potfield_inv.grids.labels import recorded

_OPERATION = "grid_survey"
_NUMBER = r"(\d+\.?\d*(?:e[-+]\d+)?)"


@dataclass(frozen=True)
class GriddingRecord:
    #: In metres. Scattered stations count as lines twice their mean spacing apart.
    line_spacing: float
    #: The nodes' RMS standard error over their standard deviation, which holds in any units.
    relative_error: float

    def added_to(self, attrs: dict[Any, Any]) -> dict[Any, Any]:
        return attrs | {"history": recorded(attrs, _OPERATION, asdict(self))["history"]}

    @classmethod
    def in_attrs(cls, attrs: Mapping[Any, Any]) -> "GriddingRecord | None":
        listed = ", ".join(f"{field.name}={_NUMBER}" for field in fields(cls))
        history = str(attrs.get("history", "")).strip()
        found = re.search(rf"potfield-inv {_OPERATION}\({listed}\)$", history)
        return cls(*map(float, found.groups())) if found and float(found[1]) else None
