"""The table of grid formats, and the functions that choose among them."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from potfield_inv.base.checks import one_of
from potfield_inv.grids.frame import as_data_array
from potfield_inv.io import gdal, geosoft, netcdf
from potfield_inv.io.atomic import check_target, replacing
from potfield_inv.io.raster import Raster, with_stated_crs

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Format:
    """How to recognise, read and write one format."""

    name: str
    title: str
    #: Given the first bytes of a file.
    recognises: Callable[[bytes], bool]
    #: Given the path and the variable asked for.
    read: Callable[[Path, str | None], xr.DataArray]
    write: Callable[[Raster, Path], None] | None = None
    #: A name that ends with one of these is written in this format.
    suffixes: tuple[str, ...] = ()
    #: The side files that belong to a file.
    companions: Callable[[Path], list[Path]] = lambda path: []


def _starts(*magic: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(magic)


def _beside(*endings: str) -> Callable[[Path], list[Path]]:
    return lambda path: [path.with_name(path.name + ending) for ending in endings]


FORMATS = (
    Format(
        "netcdf",
        "netCDF",
        netcdf.recognises,
        netcdf.read,
        netcdf.write,
        (".nc", ".nc4"),
    ),
    Format(
        "geotiff",
        "GeoTIFF",
        _starts(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        partial(gdal.read, driver="GTiff"),
        partial(gdal.write, driver="GTiff", blank=math.nan, bigtiff="if_safer"),
        (".tif", ".tiff"),
        _beside(".aux.xml", ".ovr"),
    ),
    Format("geosoft", "Geosoft binary", geosoft.recognises, geosoft.read),
)


def existing(path: str | os.PathLike[str]) -> Path:
    """The path of a file that is there and holds something."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Give the name of a file in it.")
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file}.")
    if not file.stat().st_size:
        raise ValueError(f"{file} is empty. Get a fresh copy.")
    return file


def format_of(path: Path) -> Format:
    """The format of a file, by its content."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    for candidate in FORMATS:
        if candidate.recognises(head):
            return candidate
    known = ", ".join(candidate.title for candidate in FORMATS)
    raise ValueError(
        f"{path} is not a grid in a known format. Save it as one of: {known}."
    )


def format_for(path: Path, name: str | None = None) -> Format:
    """The format to write: the one named, or else the one that the suffix means."""
    writable = {candidate.name: candidate for candidate in FORMATS if candidate.write}
    if name is not None:
        one_of("format", name, writable)
        return writable[name]
    for candidate in writable.values():
        if path.suffix.lower() in candidate.suffixes:
            return candidate
    suffixes = ", ".join(f.suffixes[0] for f in writable.values() if f.suffixes)
    raise ValueError(
        f"The name {path.name!r} does not say which format to write. End it with "
        f"one of {suffixes}, or name a format: {', '.join(writable)}."
    )


@contextmanager
def reading(path: Path, title: str) -> Iterator[None]:
    """Turn whatever a reader raises into one ValueError that names the file."""
    try:
        yield
    except (PermissionError, MemoryError, ImportError, Warning):
        raise
    except Exception as error:
        reason = str(error.__cause__ or error).strip()
        # Our own messages are whole sentences; a library's need a remedy added.
        if type(error) is ValueError and str(error).endswith("."):
            reason = str(error)
        else:
            reason = f"it is truncated or damaged ({reason}). Get a fresh copy."
        raise ValueError(f"Cannot read {path} as {title}: {reason}") from error


def read_grid(
    path: str | os.PathLike[str], *, variable: str | None = None, crs: Any = None
) -> xr.DataArray:
    """Read a grid from a file, whose format is recognised by its content.

    Parameters
    ----------
    path : str or path
        The file.
    variable : str, optional
        Which variable, band or column to read, if there are several.
    crs : str or pyproj.CRS, optional
        The coordinates' reference system, in place of any that the file names.
        Nothing is reprojected.

    Returns
    -------
    xarray.DataArray
        On ascending ``northing`` and ``easting`` (or ``latitude`` and
        ``longitude``), with NaN for blanks and any CRS in the ``spatial_ref``
        coordinate. A rotated grid has 2-D coordinates on the dimensions
        ``y`` and ``x``.
    """
    file = existing(path)
    found = format_of(file)
    with reading(file, found.title):
        grid = found.read(file, variable)
    return grid if crs is None else with_stated_crs(grid, crs)


def check_output(path: Path, format: str | None, overwrite: bool) -> Format:
    """Check, before any work, that a grid can be written here."""
    chosen = format_for(path, format)
    check_target(path, overwrite)
    return chosen


def write_grid(
    grid: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    variable: str | None = None,
) -> None:
    """Write a grid to a file, replacing any that is there.

    The file is written beside its target and then renamed, so a failure leaves
    an older file whole.

    Parameters
    ----------
    grid : xarray.DataArray or xarray.Dataset
        The grid, with its coordinates.
    path : str or path
        The file. Its suffix chooses the format.
    format : str, optional
        The format's name, where the suffix does not say.
    variable : str, optional
        Which grid of a Dataset to write, if there are several.
    """
    file = Path(path).expanduser()
    chosen = check_output(file, format, overwrite=True)
    raster = Raster.of(as_data_array(grid, variable))
    assert chosen.write
    with replacing(file, chosen.companions(file)) as scratch:
        chosen.write(raster, scratch)
