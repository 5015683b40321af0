"""ER Mapper grids: a text header, NAME.ers, beside the values, NAME."""

import re
import shutil
import tempfile
from pathlib import Path

import xarray as xr

from potfield_inv.io import gdal, sidecar, text
from potfield_inv.io.raster import Raster


def recognises(head: str) -> bool:
    return bool(re.search(r"^\s*DatasetHeader\s+Begin", head, re.I | re.M))


def header_of(path: Path) -> Path | None:
    """The header that describes this file of values, if there is one."""
    headers = (path.with_name(path.name + suffix) for suffix in (".ers", ".ERS"))
    return next((header for header in headers if header.is_file()), None)


def companions(path: Path) -> list[Path]:
    if path.suffix.lower() != ".ers":
        raise ValueError(
            f"The name of an ER Mapper grid must end with .ers, unlike {path.name}."
        )
    return [path.with_suffix(""), sidecar.path_of(path)]


def read(path: Path, variable: str | None) -> xr.DataArray:
    header = text.read_text(path)
    header = header[header.lower().index("datasetheader") :]
    named = re.search(r'^\s*DataFile\s*=\s*"?([^"\n]+).*', header, re.I | re.M)
    data = (
        path.parent / re.split(r"[\\/]", named[1])[-1]
        if named
        else path.with_suffix("")
    )
    if data == path or not data.is_file():
        raise ValueError(
            f"its values belong in {data.name} beside it, which is missing."
        )
    # GDAL reads only a plain header, so give it one, beside a link to the values.
    header = re.sub(r"(?m)(=\s*[-+]?\d+),(\d+\s*)$", r"\1.\2", header)
    header = re.sub(r"(?m)(=\s*[-+]?[\d.]+)[dD]([-+]?\d+\s*)$", r"\1e\2", header)
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder) / "grid"
        try:
            link.symlink_to(data.absolute())
        except OSError:
            shutil.copyfile(data, link)
        plain = link.with_suffix(".ers")
        plain.write_text(header.replace(named[0], "") if named else header, "utf-8")
        return gdal.read(plain, variable, driver="ERS", stored=data.stat().st_size)


def write(raster: Raster, path: Path) -> None:
    gdal.write(raster, path, "ERS", raster.unused_value())
