"""Touchstone files, read by scikit-rf."""

import io
import math
import re
import warnings
from pathlib import Path

import numpy as np

from interpmor_cli.errors import InputError
from interpmor_cli.formats import text
from interpmor_cli.formats.numbers import plain
from interpmor_cli.formats.samples import checked
from interpmor_cli.systems.black_box import Samples

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]++[\d.]++)"
_DECLARATION = re.compile(rf"(?im)^[ \t]*+(?:#(?:[ \t]*+{_OPTION}\b){{2,}}[\d. \t]*+(?:!.*)?$|\[version\])")
_SUFFIX = re.compile(r"\.[syzgh]([1-9]\d{0,3})p", re.IGNORECASE)


def is_touchstone(head: str, path: Path) -> bool:
    """The line of options may be left out, and then only the suffix tells."""
    return bool(
        _DECLARATION.search(head) or (_SUFFIX.fullmatch(path.suffix) and re.search(r"(?m)^\s*[!#\d]", head[:99]))
    )


def _ports(lines: list[str], path: Path) -> int:
    """Version 1 does not state them. A frequency's first line has an odd count of numbers, its others even ones."""
    counts = [len(words) for line in lines if (words := line.partition("!")[0].split()) and words[0][0] not in "#["]
    end = next((index for index, count in enumerate(counts) if index and count % 2), len(counts))
    ports = math.isqrt(sum(counts[:end]) // 2)
    if ports and 2 * ports**2 + 1 == sum(counts[:end]):
        return ports
    if named := _SUFFIX.fullmatch(path.suffix):
        return int(named[1])
    raise InputError(
        f"The number of ports of {path} cannot be told from its lines. End its name with .s2p or the like."
    )


def read_touchstone(path: Path) -> Samples:
    try:
        from skrf.io.touchstone import Touchstone  # not skrf.Network, which tries to unpickle the file first
    except ImportError:
        raise InputError(f"{path} is a Touchstone file, which needs scikit-rf: pip install scikit-rf.") from None
    lines = [plain(line).strip() for line in text.lines(path)]
    content = io.StringIO("\n".join(line for line in lines if line) + "\n")
    has_version = any(line.lower().startswith("[version]") for line in lines)
    content.name = "samples.ts" if has_version else f"samples.s{_ports(lines, path)}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            hertz, values = Touchstone(content).get_sparameter_arrays()
            points = 2j * np.pi * hertz
    except Exception as error:  # its parser reports a damaged file by many types of exception
        raise InputError(f"Cannot read {path} as a Touchstone file: {error}. Export it again.") from None
    return checked(path, points, values, None)
