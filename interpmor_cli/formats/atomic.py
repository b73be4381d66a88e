"""Writing files so that nobody ever sees half of one."""

import errno
import glob
import os
import platform
import re
import secrets
import sys
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from interpmor_cli.errors import ComputationError, InputError

Writer = Callable[[Path], object]

_ABANDONED = 3600  # seconds after which a part is nobody's, on whichever machine it was begun
_PART = re.compile(r"\.([0-9a-f]{8})([0-7][0-9a-f]{7})[0-9a-f]{8}\.part$")  # machine, process, chance


def write_atomically(files: Mapping[Path, Writer]) -> None:
    """Write all the files under temporary names, then rename them in order.

    A failure while writing leaves every earlier file as it was. The last file vouches for the
    others, so its old version goes before any of them is replaced.
    """
    mark = f"{_machine()}{os.getpid():08x}{secrets.token_hex(4)}"
    staged = {path: path.with_name(f".{path.name}.{mark}.part") for path in files}
    path = last = next(reversed(staged))
    try:
        for path, write in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned_parts(path)
            write(staged[path])
            with staged[path].open("r+b") as written:
                os.fsync(written.fileno())
        try:
            if len(files) > 1:
                last.unlink(missing_ok=True)
            for path, temporary in staged.items():
                temporary.replace(path)
        except (KeyboardInterrupt, SystemExit):  # the old set is broken by now, so the new one is made whole
            for path, temporary in staged.items():
                with suppress(FileNotFoundError):
                    temporary.replace(path)
            raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise ComputationError(f"There is no room to write {path}. Free some space, or write elsewhere.") from None
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def _machine() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _remove_abandoned_parts(path: Path) -> None:
    """Those that a killed process has left of this file."""
    for part in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        if owner := _PART.search(part.name):
            with suppress(OSError):
                is_old = part.stat().st_mtime < time.time() - _ABANDONED
                if is_old or (owner[1] == _machine() and _has_ended(int(owner[2], 16))):
                    part.unlink()


def _has_ended(process: int) -> bool:
    if sys.platform == "win32":  # where the test would end it
        return False
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return True
    return False
