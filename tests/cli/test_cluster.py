"""A cluster that fails under a command."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster
from synthetic import gravity

import potfield_inv as pfi

pytestmark = pytest.mark.slow

POSIX_ONLY = pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("scheduler", 1, "scheduler was lost"),
        pytest.param("Ctrl-C", 130, "interrupted", marks=POSIX_ONLY),
    ],
)
def test_it_ends_with_one_error_event(tmp_path, fault, status, cause):
    pfi.write_grid(gravity(), tmp_path / "a.nc")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        words = f"down --json a.nc 50 -o b.nc --scheduler {cluster.scheduler_address}"
        # A shell's background job would otherwise inherit that Ctrl-C is ignored.
        code = (
            "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
            "from potfield_inv.cli import program; program()"
        )
        command = subprocess.Popen(
            [sys.executable, "-c", code, *words.split()],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        # With no worker, its tasks wait.
        while command.poll() is None and not cluster.scheduler.tasks:
            time.sleep(0.05)
        if fault == "scheduler":
            cluster.close()
        else:
            command.send_signal(signal.SIGINT)
        out, err = command.communicate(timeout=120)
    last = json.loads(out.splitlines()[-1])
    assert (command.returncode, last["event"], err) == (status, "error", b"")
    assert cause in last["message"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
