"""A table of parameter points: a header of names, and a row of numbers for each point."""

import csv
from pathlib import Path

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError


def read_sweep(path: Path) -> dict[str, Array]:
    rows = [row for row in csv.reader(path.read_text().splitlines()) if row]
    if len(rows) < 2:
        raise InputError(f"{path} needs a header with the parameters' names, and a row for each point.")
    return dict(zip(rows[0], np.array(rows[1:], float).T, strict=True))
