"""This program's immutable values as JSON and plain arrays, for the disk cache. Decoding runs no stored code."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pydantic import BaseModel

from interpmor_cli.arrays import Array
from interpmor_cli.solvers.store import Entry, digest

_PACKAGE = "interpmor_cli."


class NotPlainError(Exception):
    """The value is more than data, such as a user's function."""


def encoded(value: Any) -> Entry:
    arrays: list[Array] = []
    return Entry(_tree(value, arrays), arrays)


def decoded(entry: Entry) -> Any:
    return _value(entry.facts, entry.arrays)


def content_digest(value: Any) -> str:
    entry = encoded(value)
    return digest(json.dumps(entry.facts), *entry.arrays)


def _tree(value: Any, arrays: list[Array]) -> Any:
    """A number or a text stands for itself, and all else is a list that starts with its tag."""

    def trees(items: Any) -> list[Any]:
        return [_tree(item, arrays) for item in items]

    kind = type(value)
    match value:
        case np.generic():
            return _tree(value.item(), arrays)
        case None | bool() | int() | float() | str():
            return value
        case complex():
            return ["complex", value.real, value.imag]
        case np.ndarray() if value.dtype.kind in "biufc":
            arrays.append(value)
            return ["array", len(arrays) - 1]
        case sp.csc_array() | sp.csr_array():
            return [value.format, *trees([(value.data, value.indices, value.indptr), value.shape])]
        case list() | tuple() if kind in (list, tuple):
            return [kind.__name__, *trees(value)]
        case Mapping():
            return ["dict", *trees(value.items())]
        case BaseModel():
            return _tree(dict(value), arrays)
    if is_dataclass(value) and kind.__module__.startswith(_PACKAGE):
        own = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        return ["record", kind.__module__, kind.__name__, _tree(own, arrays)]
    raise NotPlainError(f"a {kind.__name__} cannot be stored")


def _value(tree: Any, arrays: Sequence[Array]) -> Any:
    if not isinstance(tree, list):
        return tree
    match [tree[0], *(_value(item, arrays) for item in tree[1:])]:
        case ["complex", real, imaginary]:
            return complex(real, imaginary)
        case ["array", index]:
            return arrays[index]
        case ["csc" | "csr" as layout, parts, shape]:
            return (sp.csc_array if layout == "csc" else sp.csr_array)(parts, shape=shape)
        case ["list" | "tuple" | "dict" as tag, *items]:
            return {"list": list, "tuple": tuple, "dict": dict}[tag](items)
        case ["record", module, name, own]:
            kind = getattr(sys.modules.get(module), name, None)
            if isinstance(kind, type) and is_dataclass(kind) and kind.__module__.startswith(_PACKAGE):
                return kind(**own)
    raise NotPlainError("the entry holds an unknown kind of value")
