"""From a job's `model` key, or a bare path, to a system."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.detect import open_container
from interpmor_cli.formats.naming import Found, completed, find_parts
from interpmor_cli.formats.samples import holds_samples, sample_format
from interpmor_cli.jobs.black_boxes import load_function, load_samples
from interpmor_cli.jobs.document import Document, is_job_file, read_document
from interpmor_cli.jobs.matrices import BlockSizes, MatrixReader, refuse_unknown_keys, total
from interpmor_cli.jobs.parameters import ParameterSpecs, fixed_values, with_parameters
from interpmor_cli.jobs.spec import JobSpec
from interpmor_cli.jobs.validation import validated
from interpmor_cli.systems.black_box import Model
from interpmor_cli.systems.expressions import Expression
from interpmor_cli.systems.system import KINDS, System
from interpmor_cli.systems.terms import MatrixSum

_TELLING_KEYS = {
    "mass": "second_order",
    "stiffness": "second_order",
    "K": "structured",
    "H": "function",
    "python": "function",
}


class MissingMatrixError(InputError):
    """The files could be read, but hold no whole model."""


@dataclass(frozen=True, eq=False)
class LoadedModel:
    system: Model
    files: list[Path]
    containers: tuple[Container, ...] = ()
    warnings: tuple[str, ...] = ()


def source_document(path: Path, allow_code: bool = False) -> Document:
    """A job file, or the job that a bare model path stands for."""
    return replace(read_document(path), allow_code=allow_code) if is_job_file(path) else Document({"model": str(path)})


def load_source(path: Path, allow_code: bool = False) -> LoadedModel:
    document = source_document(path, allow_code)
    spec = validated(JobSpec, document.data, document)
    return load_model(spec.model, spec.parameters, document)


def load_model(
    spec: Any, parameters: ParameterSpecs, document: Document, keys: tuple[str, ...] = ("model",)
) -> LoadedModel:
    mapping = {"file": spec} if isinstance(spec, str) else spec
    with document.blaming(*keys):
        if not isinstance(mapping, dict):
            raise InputError("A model has to be a path, or a mapping of its matrices such as {A: A.mtx, B: B.mtx}.")
        kind = mapping.get("kind") or next((kind for key, kind in _TELLING_KEYS.items() if key in mapping), None)
        if kind is not None and str(kind) not in (known := [*KINDS, "function", "samples"]):
            raise InputError(f"There is no kind of model '{kind}'. {suggestion(str(kind), known)}")
        if kind == "function":
            return LoadedModel(*load_function(mapping, fixed_values(parameters), document))
        with document.blaming(*keys, "file"):
            path = document.resolve(str(mapping["file"])) if "file" in mapping else None
            if kind == "samples" or (not kind and path and sample_format(path)):
                return LoadedModel(*load_samples(mapping, document))
            container = open_container(path) if path else None
            if container and not kind and "A" not in mapping and holds_samples(container):
                return LoadedModel(*load_samples(mapping, document))
            found = find_parts(container, kind, mapping) if container else Found(kind or "first_order", {})
        reader = MatrixReader(document, container)
        parts = {**found.parts, **_given_parts(mapping, found, reader, document, keys)}
        settled = with_parameters(replace(found, parts=parts), parameters, document, keys)
        whole = completed(found.kind, settled.parts)
        if missing := [key for key, slot in KINDS[found.kind].items() if slot.required and key not in whole.parts]:
            held = f"{container.path} holds: {', '.join(container.shapes) or 'no matrix'}. " if container else ""
            raise MissingMatrixError(
                f"The model has no {' and no '.join(missing)}. {held}Give it in the job, as in "
                f"`model: {{file: ..., {missing[0]}: NAME}}`."
            )
        system = System.build(found.kind, whole.parts, settled.ranges)
    containers = (*([container] if container else []), *reader.containers.values())
    files = list(dict.fromkeys(file for container in containers for file in container.files))
    return LoadedModel(system, files, containers, (*settled.warnings, *whole.warnings))


def _rayleigh(spec: dict[str, Any], parts: dict[str, MatrixSum]) -> MatrixSum:
    refuse_unknown_keys(spec, ["rayleigh"])
    if not isinstance(spec["rayleigh"], list) or len(spec["rayleigh"]) != 2 or not {"mass", "stiffness"} <= set(parts):
        raise InputError("`rayleigh: [alpha, beta]` means alpha mass + beta stiffness, and needs all four.")
    alpha, beta = (Expression(str(factor)) for factor in spec["rayleigh"])
    return total([(alpha, parts["mass"]), (beta, parts["stiffness"])])


def _given_parts(
    mapping: dict[str, Any], found: Found, reader: MatrixReader, document: Document, keys: tuple[str, ...]
) -> dict[str, MatrixSum]:
    slots, sizes, summands = KINDS[found.kind], BlockSizes(), {}
    rayleigh = isinstance(mapping.get("damping"), dict) and "rayleigh" in mapping["damping"]
    for key, part in found.parts.items():
        sizes.learn(slots[key].role, part)
    for key, value in mapping.items():
        with document.blaming(*keys, key):
            refuse_unknown_keys({key: value}, ["kind", "file", *slots])
            if key in slots and value is not None and not (key == "damping" and rayleigh):
                summands[key] = reader.terms(value)
                for _, matrix in summands[key]:
                    sizes.learn(slots[key].role, matrix)
    parts = {}
    for key, terms in summands.items():
        with document.blaming(*keys, key):
            parts[key] = total([(factor, sizes.assembled(slots[key].role, matrix)) for factor, matrix in terms])
    if rayleigh:
        with document.blaming(*keys, "damping"):
            parts["damping"] = _rayleigh(mapping["damping"], found.parts | parts)
    return parts
