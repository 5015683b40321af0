"""Make the plugin's zip: its code, our wheel, and the commands' descriptions."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PROJECT, PACKAGE = HERE.parent, "potfield_inv_qgis"
_ZIP = PROJECT / "dist" / f"{PACKAGE}.zip"
_LEFT_OUT = shutil.ignore_patterns("__pycache__", ".*")


def _python(*words: str | Path, folder: Path) -> str:
    call = [sys.executable, "-m", *words]
    return subprocess.check_output(call, cwd=folder, encoding="utf-8")


def _description() -> dict[str, Any]:
    lines = _python("potfield_inv", "--json", folder=PROJECT).splitlines()
    start, commands = map(json.loads, lines)
    return commands | {"release": start["release"]}


def _add_wheel(plugin: Path, scratch: Path) -> None:
    """It is built from a copy, so that nothing stale in build/ can get into it."""
    shutil.copytree(
        PROJECT / "potfield_inv", scratch / "potfield_inv", ignore=_LEFT_OUT
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(PROJECT / name, scratch)
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    _python("pip", "wheel", "--quiet", *offline, "-w", plugin, ".", folder=scratch)


def build(target: Path, home: str, email: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        plugin = Path(scratch, "zip", PACKAGE)
        shutil.copytree(HERE / PACKAGE, plugin, ignore=_LEFT_OUT)
        shutil.copy(PROJECT / "LICENSE", plugin)
        shutil.copy(PROJECT / "docs" / "qgis.md", plugin / "README.md")
        shutil.copy(PROJECT / "docs" / "qgis.png", plugin)
        described = _description()
        (plugin / "commands.json").write_text(json.dumps(described, indent=1), "utf-8")
        metadata = (HERE / "metadata.txt").read_text("utf-8")
        filled = metadata.format(release=described["release"], home=home, email=email)
        (plugin / "metadata.txt").write_text(filled, "utf-8")
        _add_wheel(plugin, Path(scratch, "source"))
        shutil.make_archive(str(target.with_suffix("")), "zip", plugin.parent, PACKAGE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "target", type=Path, nargs="?", default=_ZIP, help="the .zip to write"
    )
    parser.add_argument("--home", default="https://example.org/potfield-inv")
    parser.add_argument("--email", default="potfield-inv@example.org")
    build(**vars(parser.parse_args()))
