"""Geosoft (Oasis montaj) binary grids, with the CRS from the .xml beside them."""

import math
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from potfield_inv.base.checks import plain, warn
from potfield_inv.grids.crs import parse_crs
from potfield_inv.grids.units import DEGREES, unit_name
from potfield_inv.io.limits import check_size
from potfield_inv.io.raster import Raster, build
from potfield_inv.io.sidecar import parsed

_HEADER_BYTES = 512
#: Element size, sign flag, elements, vectors, sense; two steps, origin, rotation;
#: base and multiplier of the values.
_HEADER = struct.Struct("<5i7d")
_COMPRESSED = 1024
_BLANK = -1e32


def recognises(head: bytes) -> bool:
    if len(head) < 20:
        return False
    size, sign, _, _, sense = struct.unpack_from("<5i", head)
    return (
        size in (1, 2, 4, 8, 1025, 1026, 1028, 1032)
        and 0 <= sign <= 3
        and abs(sense) == 1
    )


def _metadata(path: Path) -> ElementTree.Element:
    roots = (parsed(path.with_name(path.name + suffix)) for suffix in (".xml", ".XML"))
    return next(
        (root for root in roots if root is not None), ElementTree.Element("none")
    )


def _georeference(
    root: ElementTree.Element, path: Path
) -> tuple[Any, float | str | None]:
    """The CRS and the coordinates' unit, as far as the side file gives them."""
    projection, units = (
        root.find(".//{*}projection"),
        root.find(".//{*}projection/{*}units"),
    )
    stated = {} if projection is None else projection.attrib
    unit: float | str | None = None
    if units is not None:
        angle = units.get("name", "").startswith("deg")
        unit = DEGREES if angle else float(units.get("unit_scale", 1))
    names = [f"EPSG:{stated['wellknown_epsg']}"] if "wellknown_epsg" in stated else []
    names += [t for t in root.itertext() if re.match(r"\s*[A-Z]+CR?S\[", t)]
    for name in filter(None, [*names, stated.get("name")]):
        with suppress(ValueError):
            crs = parse_crs(name)
            if name in names or crs.name == name:  # PROJ settles for a similar name.
                # Geosoft lets a grid in feet keep the code of a CRS in metres.
                return crs, None if crs.is_geographic else unit
    if stated.get("name", "*unknown") != "*unknown":
        warn(
            f"The CRS {stated['name']!r} of {path.name} is not known; give one with crs=."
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
            whole = all(
                0 < a <= a + n <= length
                for a, n in zip(table[:count], table[count:], strict=True)
            )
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

    root = _metadata(path)
    crs, unit = _georeference(root, path)
    units = root.findtext(".//{*}value_units")
    return build(
        harmonica.load_oasis_montaj_grid(path).values,
        (east, north),
        (steps[1], steps[0]) if sense == 1 else (steps[0], steps[1]),
        rotation=math.radians(degrees),
        crs=crs,
        unit=unit,
        attrs={"units": units} if units else {},
    )


def _write_metadata(raster: Raster, path: Path) -> None:
    crs, unit, add = raster.lattice.crs, raster.lattice.units[0], ElementTree.SubElement
    root = ElementTree.Element("geosoft", xmlns="http://www.geosoft.com/schema/geo")
    dataset = add(root, "dataset", version="1")
    projection = add(
        add(dataset, "georeference"), "projection", name=crs.name if crs else "*unknown"
    )
    if crs and (code := crs.to_epsg(100)):
        projection.set("wellknown_epsg", str(code))
    if isinstance(unit, float):
        add(projection, "units", name=unit_name(unit), unit_scale=repr(unit))
    elif unit:
        add(projection, "units", name="dega", unit_scale="1")
    if crs:
        add(dataset, "wkt").text = crs.to_wkt()
    if units := raster.attrs.get("units"):
        add(dataset, "value_units").text = plain(units)
    if crs or unit or units:
        ElementTree.ElementTree(root).write(
            f"{path}.xml", "utf-8", xml_declaration=True
        )


def write(raster: Raster, path: Path) -> None:
    lattice, values = raster.lattice, raster.values
    header = bytearray(_HEADER_BYTES)
    layout = values.itemsize, 2, *lattice.shape[::-1], 1
    place = *lattice.steps[::-1], *lattice.origin, math.degrees(lattice.rotation)
    _HEADER.pack_into(header, 0, *layout, *place, 0, 1)
    if (seen := values[np.isfinite(values)]).size:
        summary = (
            *raster.limits(),
            np.median(seen),
            seen.mean(dtype=float),
            seen.var(dtype=float),
        )
        struct.pack_into("<i4fd", header, 156, min(seen.size, 2**31 - 1), *summary)
    with path.open("wb") as stream:
        stream.write(header)
        np.nan_to_num(values, nan=_BLANK).astype(f"<f{values.itemsize}").tofile(stream)
    _write_metadata(raster, path)
