"""The rules of the plugin repository, and of QGIS's own Python."""

import ast
import configparser
import io
import sys
import zipfile

import pytest

import potfield_inv as pfi

pytestmark = pytest.mark.slow

FOLDER = "potfield_inv_qgis"
REQUIRED = (
    "name description version qgisMinimumVersion author email about tracker repository"
)


def test_the_zip_meets_the_repositorys_rules(plugin_zip):
    archive = zipfile.ZipFile(plugin_zip)
    names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {FOLDER}
    assert {
        f"{FOLDER}/{name}" for name in ("__init__.py", "LICENSE", "README.md")
    } < set(names)
    assert not [name for name in names if "/." in name or "__pycache__" in name]
    assert plugin_zip.stat().st_size < 25e6
    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read(f"{FOLDER}/metadata.txt").decode())
    general = metadata["general"]
    assert all(general[key] and "{" not in general[key] for key in REQUIRED.split())
    assert "supportsQt6" not in general  # It is deprecated.
    assert general["version"] == pfi.__version__
    assert f"{FOLDER}/{general['icon']}" in names


def test_the_wheel_is_whole_and_holds_no_binaries(plugin_zip):
    name = f"{FOLDER}/potfield_inv-{pfi.__version__}-py3-none-any.whl"
    files = zipfile.ZipFile(
        io.BytesIO(zipfile.ZipFile(plugin_zip).read(name))
    ).namelist()
    assert {"potfield_inv/page/page.html", "potfield_inv/page/leaflet/LICENSE"} < set(
        files
    )
    assert not [file for file in files if file.endswith((".so", ".pyd", ".pyc"))]


def test_it_imports_only_the_standard_library_and_qgis(plugin_zip):
    archive, imported = zipfile.ZipFile(plugin_zip), set()
    for name in archive.namelist():
        if name.endswith(".py"):
            for node in ast.walk(ast.parse(archive.read(name), feature_version=(3, 8))):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.split(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis"}
