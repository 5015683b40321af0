"""GDAL's .aux.xml side file, for the CRS and units that a format cannot hold."""

from pathlib import Path
from xml.etree import ElementTree

import xarray as xr

from potfield_inv.base.checks import plain, warn
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.units import length_unit
from potfield_inv.io.raster import UNIT_TAG, Raster, restated


def path_of(path: Path) -> Path:
    return path.with_name(path.name + ".aux.xml")


def parsed(file: Path) -> ElementTree.Element | None:
    """The root of an XML side file, if there is one that can be read."""
    if not file.is_file():
        return None
    try:
        return ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        warn(f"{file.name} cannot be read ({error}), so the grid may lack its CRS.")
        return None


def blank_of(path: Path) -> float:
    """The number that the side file declares to be a blank, or NaN."""
    root = parsed(path_of(path))
    return float("nan" if root is None else root.findtext("*/NoDataValue", "nan"))


def completed(grid: xr.DataArray, path: Path) -> xr.DataArray:
    """The grid with what its side file adds, which GDAL too puts first."""
    if (root := parsed(path_of(path))) is None:
        return grid
    tags = {
        str(item.get("key")): item.text or "" for item in root.iterfind("Metadata/MDI")
    }
    crs, unit = root.findtext("SRS"), length_unit(tags.pop(UNIT_TAG, None))
    grid.name = tags.pop("name", grid.name)
    grid.attrs.update({key: tags[key] for key in ("units", "history") if key in tags})
    return restated(grid, crs, unit) if crs or unit else grid


def write(raster: Raster, path: Path, declare_blank: bool) -> None:
    """Write the side file, if there is anything to say."""
    root = ElementTree.Element("PAMDataset")
    if raster.lattice.crs:
        ElementTree.SubElement(root, "SRS").text = raster.lattice.crs.to_wkt()
    if declare_blank and extremes(raster.values)[2]:
        band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
        ElementTree.SubElement(band, "NoDataValue").text = repr(raster.unused_value())
    tags = {
        key: raster.attrs.get(key) for key in ("units", "history")
    } | raster.unit_tag
    if len(root) or any(tags.values()):
        metadata = ElementTree.SubElement(root, "Metadata")
        for key, value in (tags | {"name": raster.source.name}).items():
            if value:
                text = "\n".join(map(plain, str(value).splitlines()))
                ElementTree.SubElement(metadata, "MDI", key=key).text = text
        ElementTree.ElementTree(root).write(path_of(path), encoding="utf-8")
