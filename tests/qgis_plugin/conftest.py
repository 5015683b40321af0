import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    target = tmp_path_factory.mktemp("dist") / "potfield_inv_qgis.zip"
    script = Path(__file__).parents[2] / "qgis_plugin" / "build.py"
    subprocess.run([sys.executable, script, target], check=True, timeout=300)
    return target
