"""Settings of the whole process, which the command may make and a library may not."""

import atexit
import ctypes
import gc
import os
import sys
from importlib.machinery import PathFinder
from importlib.util import LazyLoader, module_from_spec

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "polynomial", "ctypeslib", "char", "strings", "rec")


def tune_process() -> None:
    # Waiting OpenBLAS threads otherwise spin, and take the cores from the sparse solver's.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Looking for plugins means reading the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # The command opens no window, and matplotlib refuses to load if this names a backend that is not installed.
    os.environ["MPLBACKEND"] = "agg"
    # Imports make many objects and little garbage, and sweeping them costs a small job a tenth of its time.
    gc.set_threshold(300_000, 10, 10)
    atexit.register(gc.freeze)
    # glibc hands each freed block of vectors back to the system, which then has to clear it again for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


def load_numpy() -> None:
    """SciPy copies all of NumPy's names, which would load such parts as its Fortran wrapper. They wait until used."""
    import numpy

    for name in _UNUSED_PARTS_OF_NUMPY:
        spec = PathFinder.find_spec(f"numpy.{name}", numpy.__path__)
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = vars(numpy)[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
