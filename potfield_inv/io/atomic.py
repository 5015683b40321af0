"""Writing beside the target and renaming, so that a failure spoils nothing."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from potfield_inv.io.files import is_store


def scratch_prefix() -> str:
    """Of the folders that this process writes in. One that is killed leaves them behind."""
    return f".potfield-{os.getpid()}-"


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A new folder in this one.

    `tempfile` would make it private, and on Windows its files would stay so when moved out.
    """
    scratch = folder / (scratch_prefix() + uuid.uuid4().hex[:12])
    try:
        scratch.mkdir()
    except OSError as error:
        raise PermissionError(f"Cannot write in {folder}: {error.strerror}.") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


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
    with _scratch(folder):
        pass


def _move_in(new: Path, path: Path, companions: Iterable[Path], aside: Path) -> None:
    """Put `new` at `path`, with the files beside it; or, if that fails, change nothing."""
    done: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path) -> None:
        source.replace(target)
        done.append((source, target))

    others = [file for file in new.parent.iterdir() if not file.samefile(new)]
    in_the_way = [*companions, *(path.with_name(file.name) for file in others)]
    if new.is_dir() or path.is_dir():  # A folder cannot be renamed over anything.
        in_the_way.append(path)
    try:
        for number, old in enumerate(in_the_way):
            if os.path.lexists(old):
                move(old, aside / str(number))
        for file in others:
            move(file, path.with_name(file.name))
        new.replace(path)
    except BaseException:
        if new.exists():
            for source, target in reversed(done):
                target.replace(source)
        raise


@contextmanager
def replacing(path: Path, companions: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path; on success, all that was written there takes its place.

    `companions` are side files that describe the old file. They go with it, so
    that an old CRS or mask is not taken for the new grid's.
    """
    check_target(path)
    companions = list(companions)
    if path.is_symlink() and not companions:
        path = path.resolve()
    with _scratch(path.parent) as folder, _scratch(path.parent) as aside:
        yield folder / path.name
        for file in filter(Path.is_file, folder.iterdir()):
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        try:
            _move_in(folder / path.name, path, companions, aside)
        except PermissionError as error:
            raise PermissionError(
                f"Cannot replace {path}: {error.strerror}. If another program has it open, "
                "close it there, or choose another name."
            ) from error
