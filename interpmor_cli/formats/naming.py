"""Finding a model's matrices in a container by their usual names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.hdf5 import Hdf5File
from interpmor_cli.formats.model_file import FORMAT, read_parts, read_ranges
from interpmor_cli.systems.parameters import Range
from interpmor_cli.systems.system import KINDS
from interpmor_cli.systems.terms import MatrixSum


@dataclass(frozen=True)
class Found:
    kind: str
    parts: dict[str, MatrixSum]
    warnings: list[str] = field(default_factory=list)
    ranges: dict[str, Range] = field(default_factory=dict)


def find_parts(container: Container, kind: str | None, given: Mapping[str, Any]) -> Found:
    """The matrices under those keys that the job has not `given` itself."""
    if isinstance(container, Hdf5File) and container.declared_format == FORMAT:
        stored_kind, parts = read_parts(container.path)
        kind = kind or stored_kind
        parts = {key: part for key, part in parts.items() if key in KINDS[kind] and key not in given}
        return Found(kind, parts, ranges=read_ranges(container.path))
    if kind is None and not _usual(container, "A") and _usual(container, "M") and _usual(container, "K"):
        kind = "first_order" if "A" in given else "second_order"
    kind = kind or "first_order"
    if kind == "second_order":
        return _second_order(container, given)
    names = {key: name for key in KINDS[kind] if key not in given and (name := _usual(container, key))}
    warnings = []
    mass = _usual(container, "M")
    if mass and "A" in names and "E" not in {*names, *given} and container.shapes[mass] == container.shapes[names["A"]]:
        raise InputError(
            f"{container.path} has a matrix {mass} but no E. In the job's model, say `E: {mass}` if that "
            "is the mass matrix, or `E: identity` if it is not."
        )
    if mass and "D" in names and container.shapes[mass] == container.shapes[names["D"]] != (1, 1):
        warnings.append(
            f"{names.pop('D')} has the size of {mass}, so it is taken as a damping matrix, not a feedthrough."
        )
    parts = {key: MatrixSum.of(container.read(name)) for key, name in names.items()}
    return Found(kind, parts, warnings)


def _second_order(container: Container, given: Mapping[str, Any]) -> Found:
    """The damping goes by D, C or E, each of which may also be something else. Its size tells."""
    aliases = {"mass": "M", "stiffness": "K", "C_velocity": "Cv", "C": "Cp"}
    slots = KINDS["second_order"]
    names = {key: name for key in slots if (name := _usual(container, key) or _usual(container, aliases.get(key, key)))}
    square = container.shapes.get(names.get("stiffness", ""))
    dampers = [name for key in "DCE" if (name := _usual(container, key)) and container.shapes[name] == square]
    taken = {value for key, value in given.items() if isinstance(value, str) and key != "damping"}
    dampers = [name for name in dampers if name not in taken]
    if "damping" not in {*names, *given} and dampers:
        if len(dampers) > 1 or square == (1, 1):
            raise InputError(
                f"In {container.path}, {' or '.join(dampers)} may be the damping. Give `damping` in the job."
            )
        names["damping"] = dampers[0]
    unused = {
        key: name for key, name in names.items() if key not in given and (key == "damping" or name not in dampers)
    }
    return Found("second_order", {key: MatrixSum.of(container.read(name)) for key, name in unused.items()})


def _usual(container: Container, key: str) -> str | None:
    """The variable named like the key, at the top or else in just one group or struct. Empty ones do not count."""
    name = container.find(key)
    if name is None:
        nested = [known for known in container.shapes if known.replace("/", ".").rpartition(".")[2] == key]
        if len(nested) > 1:
            raise InputError(f"{container.path} has several matrices {key}: {', '.join(nested)}. Name one in the job.")
        name = nested[0] if nested else None
    return name if name and np.prod(container.shapes[name]) else None


def completed(kind: str, parts: dict[str, MatrixSum]) -> Found:
    """The parts with vectors turned the only way that fits, and with C = B^T if there is no C."""
    parts, warnings = dict(parts), []
    slots = KINDS[kind]
    states = next((part.shape[0] for key, part in parts.items() if slots[key].role == "K"), None)
    for key, part in parts.items():
        wrong_way = {"B": (1, states), "C": (states, 1)}.get(slots[key].role)
        if part.shape == wrong_way:
            parts[key] = part.transposed()
    if "B" in parts and not any(slots[key].role == "C" for key in parts):
        parts["C"] = parts["B"].transposed()
        warnings.append("The model has no C, so C = B^T is used. Give `C` in the job's model if that is not meant.")
    if "D" in parts and parts["D"].shape == (1, 1) and not any(abs(matrix).sum() for matrix in parts["D"].matrices):
        del parts["D"]  # a scalar zero stands for no feedthrough, at any size
    return Found(kind, parts, warnings)
