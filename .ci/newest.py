"""Print the path of the newest Python on the PATH or in pyenv that can make an environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def version_of(python: str) -> list[int]:
    code = "import sys, ensurepip; print(*sys.version_info[:2])"
    done = subprocess.run([python, "-c", code], capture_output=True, text=True)
    return [int(word) for word in done.stdout.split()]


pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
on_path = filter(None, (shutil.which(f"python3.{minor}") for minor in range(11, 30)))
in_pyenv = map(str, pyenv.glob("versions/3.*/bin/python3"))
print(max([sys.executable, *on_path, *in_pyenv], key=version_of))
