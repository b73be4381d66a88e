"""What a report records so that its result can be reproduced."""

import hashlib
import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from interpmor_cli import __version__


def input_hashes(files: Iterable[Path]) -> list[dict[str, str]]:
    hashes = []
    for path in files:
        with path.open("rb") as file:
            hashes.append({"path": str(path), "sha256": hashlib.file_digest(file, "sha256").hexdigest()})
    return hashes


def package_versions() -> dict[str, str]:
    dependencies = {name: version(name) for name in ("numpy", "scipy", "rslab", "h5py")}
    return {"interpmor": __version__, "python": platform.python_version(), **dependencies}


def peak_memory_bytes() -> int | None:
    """Of the whole process so far. None on Windows, which does not tell through this interface."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # getrusage would count the peak of the parent that started this process
        status = Path("/proc/self/status").read_text()
        if "VmHWM:" in status:
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
