"""Keeping BLAS threads away from work that is too small for them."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401  (the controller only knows the libraries that are loaded before it)
from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 700


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[object]:
    return _controller().limit(limits=count, user_api="blas")


def small_algebra(size: int) -> AbstractContextManager[object]:
    """One thread for matrices of this size, unless they are large enough to gain from more."""
    return blas_threads(1) if size < _WORTH_THREADS else nullcontext()
