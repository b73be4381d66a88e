"""Thousands of quick solves in a row with one matrix, for a result that needs only a few digits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

STEPPING_BACKWARD_ERROR = 1e-9  # even 1e5 steps then keep four digits

_IS_STEPPING = ContextVar("is_stepping", default=False)


@contextmanager
def stepping() -> Iterator[None]:
    """Within the block, solves pass the disk cache by, and factors with this backward error are not refined."""
    token = _IS_STEPPING.set(True)
    try:
        yield
    finally:
        _IS_STEPPING.reset(token)


def is_stepping() -> bool:
    return _IS_STEPPING.get()
