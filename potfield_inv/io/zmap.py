"""ZMap grids, whose header gives the outer nodes and not the cells' edges."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from potfield_inv.io import text
from potfield_inv.io.raster import build_between

_START = re.compile(r"^[ \t]*@.*,\s*GRID\s*,.*\n", re.I | re.M)


def recognises(head: str) -> bool:
    return bool(_START.search(head))


def read(path: Path, variable: str | None) -> xr.DataArray:
    content = re.sub(
        r"(?m)^[ \t]*(!.*|\+[ \t]+[^\d\s].*|\+[ \t]*)$", "", text.read_text(path)
    )
    header, closed, body = _START.split(content, maxsplit=1)[-1].partition("@")
    lines = [line.split(",") for line in header.splitlines() if line.strip()]
    if not closed or len(lines) < 2 or len(lines[0]) < 4 or len(lines[1]) < 6:
        raise ValueError(
            "its header is incomplete. The file is damaged; get a fresh copy."
        )
    _, blank, blank_text, decimals = (word.strip() for word in lines[0][:4])
    rows, columns = map(text.to_count, lines[1][:2])
    if blank_text and not text.NUMBER.fullmatch(blank_text):
        body, blank_text = body.replace(blank_text, " nan "), ""
    # The columns run from west to east, and each from north to south.
    values = text.grid_values(body, columns, rows).T[::-1]
    for word in (blank, blank_text):
        values[np.isclose(values, text.to_float(word), rtol=1e-7, atol=0)] = np.nan
    if not re.search("[.,eE]", body):  # As in Fortran, the point is then implied.
        values /= 10.0 ** text.to_count(decimals or "0")
    return build_between(values, *map(text.to_float, lines[1][2:6]))
