"""The coordinate system of a GXF file: the standard's keywords, or the USGS's."""

import math
import warnings
from contextlib import suppress
from typing import Any

from potfield_inv.base.checks import warn
from potfield_inv.grids.crs import parse_crs
from potfield_inv.grids.lattice import Lattice
from potfield_inv.grids.units import length_unit, unit_name
from potfield_inv.io.text import to_float

_USGS_PROJECTIONS = {
    "lambert conformal": "lcc",
    "albers": "aea",
    "transverse mercator": "tmerc",
}
_USGS_PARAMETERS = {
    "A_AXIS_RADIUS": "a",
    "B_AXIS_RADIUS": "b",
    "RFLONGITUDE": "lon_0",
    "RFLATITUDE": "lat_0",
    "FIRST_STANDARD_PARALLEL": "lat_1",
    "SECOND_STANDARD_PARALLEL": "lat_2",
    "FLSEASTING": "x_0",
    "FLSNORTHING": "y_0",
}
#: The EPSG codes of each method's parameters, in the order that GXF lists them.
_METHODS = {
    "Transverse Mercator": (8801, 8802, 8805, 8806, 8807),
    "Lambert Conic Conformal (1SP)": (8801, 8802, 8805, 8806, 8807),
    "Lambert Conic Conformal (2SP)": (8823, 8824, 8821, 8822, 8826, 8827),
}


def _by_gdal(objects: dict[str, list[str]]) -> Any:
    """What GDAL makes of the projection's parameters, under a grid of one node."""
    import rasterio

    header = "".join(
        f"#{label}\n" + "".join(line + "\n" for line in objects[label])
        for label in ("UNIT_LENGTH", "MAP_PROJECTION")
        if label in objects
    )
    content = f"#POINTS\n1\n#ROWS\n1\n{header}#GRID\n0\n".encode()
    with warnings.catch_warnings(), suppress(rasterio.errors.RasterioError, ValueError):
        warnings.simplefilter("ignore")
        with rasterio.MemoryFile(content, ext=".gxf") as file, file.open() as source:
            return source.crs and parse_crs(source.crs.to_wkt())
    return None


def _standard(objects: dict[str, list[str]], unit: float | None) -> Any:
    with suppress(ValueError):
        name = objects["MAP_PROJECTION"][0].strip('"')
        crs = parse_crs(name)
        # PROJ settles for a similar name, and a name may be used with other units.
        size = crs.axis_info[0].unit_conversion_factor
        if crs.name == name and (crs.is_geographic or math.isclose(size, unit or size)):
            return crs
    return _by_gdal(objects)


def _usgs(objects: dict[str, list[str]], unit: float | None) -> Any:
    kind = objects["PRJTYPE"][0].lower()
    for start, projection in _USGS_PROJECTIONS.items():
        complete = projection != "tmerc" or "SCALE_FACTOR" in objects
        if kind.startswith(start) and complete and objects.get("RFLONGITUDE"):
            parameters = {
                key: to_float(objects[label][0])
                for label, key in (_USGS_PARAMETERS | {"SCALE_FACTOR": "k"}).items()
                if objects.get(label)
            }
            with suppress(ValueError):
                return parse_crs(
                    {"proj": projection, "to_meter": unit or 1, **parameters}
                )
    return None


def read(objects: dict[str, list[str]]) -> tuple[Any, float | str | None]:
    """The CRS and the coordinates' unit."""
    unit: float | str | None = None
    if lines := objects.get("UNIT_LENGTH") or objects.get("PRJUNIT"):
        name, _, size = lines[0].replace('"', "").partition(",")
        angle = name.lower().startswith("deg")
        unit = to_float(size) if size and not angle else length_unit(name.split()[0])
    for label, parse in (("MAP_PROJECTION", _standard), ("PRJTYPE", _usgs)):
        if objects.get(label) and "unknown" not in objects[label][0].lower():
            if crs := parse(objects, unit if isinstance(unit, float) else None):
                return crs, None
            warn(
                f"The projection {objects[label][0]!r} is not known; give one with crs=."
            )
    return None, unit


def objects(lattice: Lattice) -> dict[str, str]:
    """The header objects for a lattice's unit, and its CRS if GXF can name it."""
    unit, crs, found = lattice.units[0], lattice.crs, {}
    if isinstance(unit, float):
        name = unit_name(unit).replace("US_survey_foot", "ftUS")
        found["UNIT_LENGTH"] = f'"{name}",{unit!r}'
    elif unit:
        found["UNIT_LENGTH"] = '"dega",1'
    if crs is None or crs.ellipsoid is None:
        return found
    method, operation = '"Geographic"', crs.coordinate_operation
    if not crs.is_geographic:
        if operation is None or operation.method_name not in _METHODS:
            return found
        numbers = {}
        for p in operation.params:  # In degrees and metres.
            size = p.unit_conversion_factor * (
                180 / math.pi if p.unit_category == "angular" else 1
            )
            numbers[p.code] = f"{p.value * size:.12g}"
        listed = ",".join(
            numbers[str(code)] for code in _METHODS[operation.method_name]
        )
        method = f'"{operation.method_name}",\\\n{listed}'
    major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    datum = f'"{crs.geodetic_crs.name}",{major!r},{math.sqrt(1 - (minor / major) ** 2):.12g}'
    found["MAP_PROJECTION"] = (
        f'"{crs.name}"\n{datum},{crs.prime_meridian.longitude:g}\n{method}'
    )
    return found
