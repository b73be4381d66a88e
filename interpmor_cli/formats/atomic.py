"""Writing files so that nobody ever sees half of one."""

import errno
import os
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path

from interpmor_cli.errors import ComputationError, InputError

Writer = Callable[[Path], object]


def write_atomically(files: Mapping[Path, Writer]) -> None:
    """Write all the files under temporary names, then rename them in order.

    A failure while writing leaves every earlier file as it was. The last file vouches for the
    others, so its old version goes before any of them is replaced.
    """
    staged = {path: path.with_name(f".{path.name}.{secrets.token_hex(4)}.part") for path in files}
    path = last = next(reversed(staged))
    try:
        for path, write in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(staged[path])
            with staged[path].open("r+b") as written:
                os.fsync(written.fileno())
        if len(files) > 1:
            last.unlink(missing_ok=True)
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise ComputationError(f"There is no room to write {path}. Free some space, or write elsewhere.") from None
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    finally:
        for temporary in staged.values():
            if temporary.parent.is_dir():
                temporary.unlink(missing_ok=True)
