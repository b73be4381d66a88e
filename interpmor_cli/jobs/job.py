"""A job that has been validated and whose model has been loaded: all that `check` does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from interpmor_cli.analysis.subject import Subject
from interpmor_cli.arrays import Array
from interpmor_cli.dense.weights import Weights
from interpmor_cli.errors import InputError
from interpmor_cli.jobs.document import Document
from interpmor_cli.jobs.models import LoadedModel, load_model
from interpmor_cli.jobs.output import check_output
from interpmor_cli.jobs.parameters import require_values
from interpmor_cli.jobs.spec import JobSpec
from interpmor_cli.jobs.validation import validated
from interpmor_cli.jobs.weights import load_weights
from interpmor_cli.methods.problem import Options, Point, Problem
from interpmor_cli.methods.registry import METHODS, suitable_method
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.systems.parameters import Range
from interpmor_cli.systems.system import System


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    document: Document
    spec: JobSpec
    method: str
    options: Options
    model: LoadedModel
    start: LoadedModel | None
    points: tuple[Point, ...]
    output: Path
    weights: Weights | None
    weight_files: list[Path]

    @property
    def files(self) -> list[Path]:
        return [*self.model.files, *(self.start.files if self.start else []), *self.weight_files]

    @property
    def resolved(self) -> dict[str, Any]:
        """The job with all defaults filled in, as the report records it."""
        spec = self.spec
        return spec.model_dump(mode="json") | {
            "method": self.method,
            "options": self.options.model_dump(mode="json"),
            "order": spec.order[0] if len(spec.order) == 1 else spec.order or None,
            "output": str(self.output),
        }

    def problems(self, resources: Resources) -> list[Problem]:
        """One for each order. They share the full model, and what is learnt of it."""
        full = Subject(self.model.system, resources, self.spec.solver.surrogate_limit)
        start = Subject(self.start.system, Resources(threads=resources.threads)) if self.start else None
        problem = Problem(
            full,
            None,
            self.spec.tolerance,
            self.points,
            start,
            self.spec.seed,
            self.spec.band_in_radians,
            self.weights,
            tuple(self.spec.parameter_points),
        )
        return [replace(problem, order=order) for order in sorted(set(self.spec.order))] or [problem]


def job_name(path: Path) -> str:
    return path.resolve().stem if path.is_file() else path.resolve().name


def prepare(document: Document, name: str, output: Path | None = None) -> Job:
    spec = validated(JobSpec, document.data, document)
    model = load_model(spec.model, spec.parameters, document)
    weights, weight_files = load_weights(spec.weights, model.system, spec.radians_per_unit, document)
    method = spec.method
    if method == "auto":
        method = suitable_method(model.system, bool(spec.order or spec.tolerance), bool(spec.points), bool(weights))
    options = validated(METHODS[method].options, spec.options, document, ("options",))
    start_path = getattr(options, "start", None)
    _check_demands(spec, method, model.system.kind, bool(start_path), document)
    _check_parameters(spec, method, model.system.ranges if isinstance(model.system, System) else {}, document)
    start = load_model(start_path, {}, document, ("options", "start")) if start_path else None
    output = output or document.resolve(spec.output or f"results/{name}")
    job = Job(
        name,
        document,
        spec,
        method,
        options,
        model,
        start,
        _points(spec, model, document),
        output,
        weights,
        weight_files,
    )
    with document.blaming("output"):
        check_output(output, job.files, spec.order, spec.export)
    return job


def _check_demands(spec: JobSpec, method: str, kind: str, has_start: bool, document: Document) -> None:
    with document.blaming("method"):
        if kind not in METHODS[method].kinds:
            others = ", ".join(name for name, other in METHODS.items() if kind in other.kinds)
            raise InputError(f"The method `{method}` does not take a model of kind `{kind}`. Choose one of: {others}.")
    with document.blaming("weights"):
        unweighted = not (spec.weights.input or spec.weights.output)
        if unweighted and (METHODS[method].needs_weights or spec.accept.relative_weighted_h2):
            cause = f"The method `{method}`" if METHODS[method].needs_weights else "`accept.relative_weighted_h2`"
            raise InputError(f"{cause} needs `weights`, such as `weights: {{input: {{bandpass: [5, 15]}}}}`.")
        if method == "nowi" and spec.weights.input and spec.weights.output:
            raise InputError("`nowi` takes a weight on one side. Remove one, or choose the method `weighted`.")
    with document.blaming("order"):
        if method == "interpolate" and (spec.order or spec.tolerance or not spec.points):
            raise InputError("`interpolate` needs `points`, which fix the order. Give no `order` and no `tolerance`.")
        if not (spec.order or spec.tolerance or spec.points or has_start or kind == "samples"):
            raise InputError("The job needs an `order` or a `tolerance` (on the command line: --order or --tolerance).")
        if spec.tolerance and len(spec.order) > 1:
            raise InputError("With a `tolerance`, `order` is the upper limit, and has to be one number.")
    with document.blaming("points"):
        if spec.points and not METHODS[method].takes_points:
            raise InputError(f"The method `{method}` takes no `points`. Remove them, or choose another method.")


def _check_parameters(spec: JobSpec, method: str, ranges: Mapping[str, Range], document: Document) -> None:
    with document.blaming("parameters"):
        if ranges and (spec.weights.input or spec.weights.output or not METHODS[method].takes_ranges):
            cause = "`weights` need" if METHODS[method].takes_ranges else f"The method `{method}` needs"
            raise InputError(
                f"{cause} a model without parameters. Give {', '.join(ranges)} a value under `parameters`, "
                "or use `greedy` or `interpolate`, unweighted."
            )
    with document.blaming("parameter_points"):
        if bool(spec.parameter_points) != bool(ranges and method == "interpolate"):
            raise InputError(
                "`parameter_points` are for `interpolate` on a model with parameter ranges, which needs them."
            )
    for index, point in enumerate(spec.parameter_points):
        with document.blaming("parameter_points", index):
            require_values(point, ranges, "Give it in each of the `parameter_points`.")


def _points(spec: JobSpec, model: LoadedModel, document: Document) -> tuple[Point, ...]:
    def direction(entries: list[complex] | None, side: str, length: int) -> Array | None:
        if entries is None:
            return None
        vector = np.array(entries)
        if len(vector) != length or not vector.any() or not np.isfinite(vector).all():
            port = "input" if side == "right" else "output"
            raise InputError(f"A `{side}` direction needs {length} finite numbers, one for each {port}, not all zero.")
        return vector if vector.imag.any() else vector.real

    points = []
    for index, point in enumerate(spec.points):
        with document.blaming("points", index):
            right = direction(point.right, "right", model.system.inputs)
            left = direction(point.left, "left", model.system.outputs)
        points.append(Point(point.at, right, left, point.multiplicity, point.side))
    return tuple(points)
