"""Whether a job may write to its output folder."""

import os
from pathlib import Path

from interpmor_cli.errors import InputError


def check_output(folder: Path, inputs: list[Path]) -> None:
    """Refuse now what would fail, or destroy an input, after the work is done."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        cause = "may not be written to" if existing.is_dir() else "is a file"
        raise InputError(f"Cannot write the results to {folder}: {existing} {cause}. Choose another output folder.")
    for file in inputs:
        if file.name == "rom.h5" and folder.resolve() in file.resolve().parents[:2]:
            raise InputError(f"The results in {folder} could overwrite the input {file}. Choose another output folder.")
