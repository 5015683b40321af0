"""The README's Python and commands run as they are printed."""

import re
from pathlib import Path

import pytest
from synthetic import error, magnetic, noisy

import potfield_inv as pfi

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pfi.write_grid(noisy(magnetic(100), 0.002), "survey.grd")


def test_the_python(survey):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.S)
    exec(code, {})
    assert error(pfi.read_grid("lower.tif"), magnetic(0)) < 0.02


@pytest.mark.slow
def test_the_commands(survey, run):
    lines = re.findall(r"^potfield-inv (.*?)(?: +#.*)?$", README, re.M)
    assert [run(line)[0] for line in lines] == [0, 0, 0, 0]


def test_every_page_is_listed():
    pages = {page.name for page in (ROOT / "docs").glob("*.md")} - {"index.md"}
    assert "method.md" in pages
    assert pages <= set(re.findall(r"docs/([\w-]+\.md)", README))


def test_the_workflow_runs_the_commands_for_windows():
    (commands,) = re.findall(r"```bat\n(.*?)```", README, re.S)
    workflow = (ROOT / ".github/workflows/tests.yml").read_text("utf-8")
    assert commands in re.sub(r"(?m)^ +", "", workflow)
