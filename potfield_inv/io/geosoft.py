"""Geosoft (Oasis montaj) binary grids, with the CRS from the .xml beside them."""

import math
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import xarray as xr

from potfield_inv.base.checks import warn
from potfield_inv.grids.blanks import with_nan
from potfield_inv.grids.crs import parse_crs
from potfield_inv.io.limits import check_size
from potfield_inv.io.raster import build

_HEADER_BYTES = 512
#: Element size, sign flag, elements, vectors, sense; two steps, origin, rotation;
#: base and multiplier of the values.
_HEADER = struct.Struct("<5i7d")
_COMPRESSED = 1024


def recognises(head: bytes) -> bool:
    if len(head) < 20:
        return False
    size, sign, _, _, sense = struct.unpack_from("<5i", head)
    return (
        size in (1, 2, 4, 8, 1025, 1026, 1028, 1032)
        and 0 <= sign <= 3
        and abs(sense) == 1
    )


def sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".xml")


def _georeference(path: Path) -> tuple[Any, float | None]:
    """The CRS and the coordinates' unit, as far as the side file gives them."""
    beside = (sidecar(path), path.with_name(path.name + ".XML"))
    if (file := next((file for file in beside if file.is_file()), None)) is None:
        return None, None
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        warn(f"{file.name} cannot be read ({error}), so the grid has no CRS.")
        return None, None
    projection, units = (
        root.find(".//{*}projection"),
        root.find(".//{*}projection/{*}units"),
    )
    stated = {} if projection is None else projection.attrib
    unit = None if units is None else float(units.get("unit_scale", 1))
    names = [f"EPSG:{stated['wellknown_epsg']}"] if "wellknown_epsg" in stated else []
    names += [
        t for t in root.itertext() if re.match(r"\s*(PROJ|GEOG|BOUND|ENG)CR?S\[", t)
    ]
    names += [stated["name"]] if " / " in stated.get("name", "") else []
    for name in names:
        with suppress(ValueError):
            crs = parse_crs(name)
            if crs.is_geographic:
                return crs, None
            # Geosoft lets a grid in feet keep the code of a CRS in metres.
            if (
                math.isclose(unit or 1, crs.axis_info[0].unit_conversion_factor)
                or not unit
            ):
                return crs, None
    if stated.get("name", "*unknown") != "*unknown":
        warn(
            f"The CRS {stated['name']!r} in {file.name} is not known; give one with crs=."
        )
    return None, unit


def _check_blocks(path: Path, vectors: int) -> None:
    """Check the table of compressed blocks against the file."""
    length = path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(_HEADER_BYTES)
        *_, count, _ = struct.unpack("<4i", stream.read(16))
        whole = 0 < count <= min(vectors, length // 12)
        if whole:
            table = struct.unpack(f"<{count}q{count}i", stream.read(12 * count))
            whole = all(0 < a <= a + n <= length for a, n in zip(table, table[count:]))
    if not whole:
        raise ValueError(
            "its compressed blocks run past its end. The file is truncated or "
            "damaged; get a fresh copy."
        )


def read(path: Path, variable: str | None) -> xr.DataArray:
    with path.open("rb") as stream:
        header = _HEADER.unpack(stream.read(_HEADER.size))
    size, sign, elements, vectors, sense, *steps, east, north, degrees, base, factor = (
        header
    )
    if sign == 3:
        raise ValueError(
            "it is a colour picture of a grid. Ask for the grid of values."
        )
    if not (factor and math.isfinite(factor) and math.isfinite(base)):
        raise ValueError("its header scales the values by no number; get a fresh copy.")
    check_size(
        vectors,
        elements,
        stored=max(path.stat().st_size - _HEADER_BYTES, 0),
        bytes_each=size % _COMPRESSED,
        compressed=size > _COMPRESSED,
    )
    if size > _COMPRESSED:
        _check_blocks(path, vectors)
    import harmonica

    crs, unit = _georeference(path)
    return build(
        with_nan(harmonica.load_oasis_montaj_grid(path).values)[0],
        (east, north),
        (steps[1], steps[0]) if sense == 1 else (steps[0], steps[1]),
        rotation=math.radians(degrees),
        crs=crs,
        unit=unit,
    )
