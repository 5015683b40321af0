"""Writing beside the target and renaming, so that a failure spoils nothing."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from potfield_inv.io.files import is_store


def check_target(path: Path, overwrite: bool = True) -> None:
    """Say now if `path` could not be written later."""
    folder = path.parent
    if path.is_dir() and not is_store(path):
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not folder.is_dir():
        raise FileNotFoundError(f"There is no folder {folder} to write {path.name} in.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"{path} is not an ordinary file, so it cannot be replaced.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists. Use --force to replace it.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise PermissionError(f"Cannot write in {folder}: {error.strerror}.") from error


def _move(file: Path, target: Path) -> None:
    if not (target.exists() and (file.is_dir() or target.is_dir())):
        file.replace(target)
        return
    # A folder cannot be renamed over anything, so the old one steps aside first.
    old = file.with_name(file.name + ".old")
    try:
        target.replace(old)
        file.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.replace(target)


@contextmanager
def replacing(path: Path, companions: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path; on success, all that was written there takes its place.

    `companions` are side files that describe the old file. Those that were not
    written anew are removed, so that an old CRS is not taken for the new grid's.
    """
    check_target(path)
    companions = list(companions)
    if path.is_symlink() and not companions:
        path = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".potfield-", dir=path.parent) as folder:
        yield Path(folder) / path.name
        written = sorted(
            Path(folder).iterdir(), key=lambda file: file.name == path.name
        )
        for file in filter(Path.is_file, written):
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        for file in written:
            _move(file, path.parent / file.name)
        for stale in companions:
            if stale.name not in {file.name for file in written}:
                stale.unlink(missing_ok=True)
