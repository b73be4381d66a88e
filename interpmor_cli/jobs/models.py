"""From a job's `model` key, or a bare path, to a system."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.detect import open_container
from interpmor_cli.formats.naming import Found, completed, find_parts
from interpmor_cli.jobs.document import Document, is_job_file, read_document
from interpmor_cli.jobs.matrices import BlockSizes, MatrixReader, refuse_unknown_keys, total
from interpmor_cli.jobs.spec import JobSpec
from interpmor_cli.jobs.validation import validated
from interpmor_cli.systems.expressions import RESERVED_NAMES
from interpmor_cli.systems.system import KINDS, System
from interpmor_cli.systems.terms import MatrixSum, Parameters


class MissingMatrixError(InputError):
    """The files could be read, but hold no whole model."""


@dataclass(frozen=True, eq=False)
class LoadedModel:
    system: System
    containers: tuple[Container, ...]
    warnings: tuple[str, ...]

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(file for container in self.containers for file in container.files))


def source_document(path: Path) -> Document:
    """A job file, or the job that a bare model path stands for."""
    return read_document(path) if is_job_file(path) else Document({"model": str(path)})


def load_source(path: Path) -> LoadedModel:
    document = source_document(path)
    spec = validated(JobSpec, document.data, document)
    return load_model(spec.model, spec.parameters, document)


def load_model(
    spec: Any, parameters: Parameters, document: Document, keys: tuple[str, ...] = ("model",)
) -> LoadedModel:
    mapping = {"file": spec} if isinstance(spec, str) else spec
    with document.blaming(*keys):
        if not isinstance(mapping, dict):
            raise InputError("A model has to be a path, or a mapping of its matrices such as {A: A.mtx, B: B.mtx}.")
        kind = mapping.get("kind")
        if kind is not None and str(kind) not in KINDS:
            raise InputError(f"There is no kind of model '{kind}'. {suggestion(str(kind), KINDS)}")
        with document.blaming(*keys, "file"):
            container = open_container(document.resolve(str(mapping["file"]))) if "file" in mapping else None
            found = find_parts(container, kind, mapping) if container else Found(kind or "first_order", {})
        reader = MatrixReader(document, container)
        parts = {**found.parts, **_given_parts(mapping, found, reader, document, keys)}
        whole = completed(found.kind, _with_parameters(parts, parameters, document, keys))
        if missing := [key for key, slot in KINDS[found.kind].items() if slot.required and key not in whole.parts]:
            held = f"{container.path} holds: {', '.join(container.shapes) or 'no matrix'}. " if container else ""
            raise MissingMatrixError(
                f"The model has no {' and no '.join(missing)}. {held}Give it in the job, as in "
                f"`model: {{file: ..., {missing[0]}: NAME}}`."
            )
        system = System.build(found.kind, whole.parts)
    containers = (*([container] if container else []), *reader.containers.values())
    return LoadedModel(system, containers, (*found.warnings, *whole.warnings))


def _given_parts(
    mapping: dict[str, Any], found: Found, reader: MatrixReader, document: Document, keys: tuple[str, ...]
) -> dict[str, MatrixSum]:
    slots, sizes, summands = KINDS[found.kind], BlockSizes(), {}
    for key, part in found.parts.items():
        sizes.learn(slots[key].role, part)
    for key, value in mapping.items():
        with document.blaming(*keys, key):
            refuse_unknown_keys({key: value}, ["kind", "file", *slots])
            if key in slots and value is not None:
                summands[key] = reader.terms(value)
                for _, matrix in summands[key]:
                    sizes.learn(slots[key].role, matrix)
    parts = {}
    for key, terms in summands.items():
        with document.blaming(*keys, key):
            parts[key] = total([(factor, sizes.assembled(slots[key].role, matrix)) for factor, matrix in terms])
    return parts


def _with_parameters(
    parts: dict[str, MatrixSum], parameters: Parameters, document: Document, keys: tuple[str, ...]
) -> dict[str, MatrixSum]:
    used = frozenset().union(*(part.variables for part in parts.values()))
    for name in parameters:
        with document.blaming("parameters", name):
            if name in RESERVED_NAMES or name not in used:
                raise InputError(
                    f"The model has no parameter '{name}'. {suggestion(name, sorted(used - RESERVED_NAMES))}"
                )
    fixed = {key: part.substituted(parameters) for key, part in parts.items()}
    for key, part in fixed.items():
        with document.blaming(*keys, key):
            if "s" in part.variables:
                raise InputError(f"A coefficient of {key} depends on s, which this kind of model does not allow.")
            if part.variables:
                raise InputError(f"{key} depends on '{min(part.variables)}'. Give it a value under `parameters`.")
            part.weights(0.0)  # refuses a coefficient such as 1/0 now, and by its key
    return fixed
