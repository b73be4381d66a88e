"""Running one job: model, method, assessment, files."""

import logging
import threading
import time
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from interpmor_cli.analysis.assess import assess
from interpmor_cli.analysis.subject import Subject
from interpmor_cli.dense.threads import blas_threads
from interpmor_cli.errors import ExitCode, InputError
from interpmor_cli.jobs.job import Job, check_output, job_name
from interpmor_cli.jobs.models import load_source
from interpmor_cli.jobs.provenance import input_hashes, package_versions, peak_memory_bytes
from interpmor_cli.jobs.verdict import judge
from interpmor_cli.methods.problem import Reduction
from interpmor_cli.methods.registry import METHODS
from interpmor_cli.projection.surrogate import SMALL_MODEL
from interpmor_cli.reports.result import Context, Cost, Result
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.systems.black_box import sizes_in_words

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """The report of each order, as written under `folder`."""

    name: str
    folder: Path
    reports: list[dict[str, Any]]

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode.OK if all(report["status"] == "ok" for report in self.reports) else ExitCode.REJECTED


def run_job(job: Job, threads: int, started: float) -> Outcome:
    """`started` is the time.perf_counter() at which the job began to load."""
    spec, system = job.spec, job.model.system
    if (system.states or 0) > SMALL_MODEL:  # the solver leaves the interpreter idle for long enough to load matplotlib
        threading.Thread(target=import_module, args=["interpmor_cli.reports.folder"]).start()
    hashes = input_hashes(job.files)
    log.info("Reducing a model with %s by %s", sizes_in_words(system), job.method)
    problems, results = job.problems(threads), []
    with blas_threads(threads), job.document.blaming():
        for problem in problems:
            reduction = METHODS[job.method].run(problem, job.options)
            reduced = Subject(reduction.model, Resources(threads=threads))
            assessment = assess(problem.full, reduced, problem.band, reduction.fitted_band, reduction.fitted_samples)
            rules = judge(spec, reduction, assessment)
            results.append(Result(job.method, reduction, assessment, rules, job.model.warnings, problem.order))
    resolved = spec.model_dump(mode="json") | {
        "method": job.method,
        "options": job.options.model_dump(mode="json"),
        "order": spec.order[0] if len(spec.order) == 1 else spec.order or None,
        "output": str(job.output),
    }
    context = Context(job.name, system, resolved, hashes, package_versions(), spec.frequency_unit)
    return _written(job.output, results, context, problems[0].full, started, len(spec.order) > 1)


def compare_models(full_path: Path, reduced_path: Path, output: Path | None, threads: int, allow_code: bool) -> Outcome:
    """The report for any two models, whoever made them."""
    started = time.perf_counter()
    models = load_source(full_path, allow_code), load_source(reduced_path)
    full, reduced = (Subject(model.system, Resources(threads=threads)) for model in models)
    ports = [f"{model.system.inputs} inputs and {model.system.outputs} outputs" for model in models]
    if ports[0] != ports[1]:
        raise InputError(
            f"The models cannot be compared: {full_path} has {ports[0]}, but {reduced_path} has {ports[1]}."
        )
    name = f"{job_name(full_path)}-vs-{job_name(reduced_path)}"
    output = output or Path("results") / name
    check_output(output, [])
    with blas_threads(threads):
        assessment = assess(full, reduced, None)
    reduction = Reduction(reduced.system, reduced.system.states, converged=None)
    result = Result("compare", reduction, assessment, (), models[0].warnings + models[1].warnings, writes_model=False)
    hashes = input_hashes(models[0].files + models[1].files)
    context = Context(
        name, full.model, {"full": str(full_path), "reduced": str(reduced_path)}, hashes, package_versions()
    )
    return _written(output, [result], context, full, started, False)


def _written(
    folder: Path, results: list[Result], context: Context, full: Subject, started: float, summarize: bool
) -> Outcome:
    def cost() -> Cost:
        resources = full.resources
        return Cost(resources.ledger, time.perf_counter() - started, peak_memory_bytes(), resources.threads)

    from interpmor_cli.reports.folder import write_results

    log.info("Writing the report")
    return Outcome(context.name, folder, write_results(folder, results, context, cost, summarize))
