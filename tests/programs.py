"""Programs that some tests need, and that pip cannot install."""

import os

import pytest


def require(found, name):
    """Without it a test is skipped; but in CI, which installs them all, it fails."""
    if not found:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{name} is missing")
