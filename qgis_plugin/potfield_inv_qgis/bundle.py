"""What build.py put in the zip beside this code."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent


@lru_cache(maxsize=None)
def description() -> dict[str, Any]:
    """The events of `potfield-inv --json`, merged: its release, and its commands."""
    return json.loads((FOLDER / "commands.json").read_text("utf-8"))


def wheel() -> Path:
    return next(FOLDER.glob("potfield_inv-*.whl"))
