"""Running the installed command, as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PROGRAM = str(Path(sys.executable).with_name("interpmor"))


def data_folder() -> Path:
    if not os.environ.get("INTERPMOR_DATA"):
        sys.exit("Set INTERPMOR_DATA to the folder of public benchmark models; see docs/benchmarks.md.")
    return Path(os.environ["INTERPMOR_DATA"]).resolve()


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def run(*arguments: object) -> float:
    """The seconds that the whole process took."""
    started = time.perf_counter()
    subprocess.run([PROGRAM, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def reduce(source: Path, folder: Path, *flags: object) -> tuple[dict[str, Any], float]:
    seconds = run("reduce", source, "--quiet", "--no-cache", "--output", folder, *flags)
    return json.loads((folder / "report.json").read_text()), seconds
