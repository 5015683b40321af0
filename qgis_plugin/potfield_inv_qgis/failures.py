"""Why an installation failed, from what pip printed."""

from __future__ import annotations

import re
from typing import NamedTuple, Sequence

_NO_ROOM = re.compile(
    r"No space left|not enough space|Disk quota|Errno 28|WinError 112"
)
_NO_NETWORK = re.compile(
    r"connection broken|Connection\w*Error|ProxyError|SSLError|CERTIFICATE_VERIFY|timed out"
    r"|Could not fetch URL|HTTP error [45]|incomplete-download"
)
_NO_WHEEL = re.compile(r"No matching distribution found for ([\w.-]+)")


class Cause(NamedTuple):
    text: str
    #: Another Python may then succeed.
    lies_in_python: bool


def cause_in(log: Sequence[str]) -> Cause:
    whole = "\n".join(log)
    if _NO_ROOM.search(whole):
        return Cause(
            "the disk of your QGIS profile is full. It needs about 1 GB", False
        )
    if "enable-long-paths" in whole:
        return Cause("a path is too long. Turn on long paths in Windows", False)
    if "ResolutionImpossible" in whole:
        return Cause("no set of packages that work together is built for it", True)
    missing = _NO_WHEEL.search(whole)
    # With no network, pip too ends by saying that a package is missing. But a connection that
    # broke for another package, and was made again, is not the cause.
    name = missing[1].lower().replace("_", "-") if missing else ""
    if any(_NO_NETWORK.search(line) and name in line.lower() for line in log):
        advice = "Check the network, and set HTTPS_PROXY if it needs a proxy"
        return Cause(f"pip cannot reach PyPI. {advice}", False)
    if missing:
        return Cause(f"{missing[1]} is not built for it on this system", True)
    errors = [line for line in log if line.lower().startswith("error")]
    return Cause(
        (errors or [*log] or ["it stopped with no message"])[-1].rstrip("."), True
    )
