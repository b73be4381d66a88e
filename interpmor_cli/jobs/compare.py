"""The report for any two models, whoever made them."""

import time
from pathlib import Path

from interpmor_cli.analysis.assess import assess
from interpmor_cli.analysis.subject import Subject
from interpmor_cli.dense.threads import blas_threads
from interpmor_cli.errors import InputError
from interpmor_cli.jobs.job import job_name
from interpmor_cli.jobs.models import load_source
from interpmor_cli.jobs.output import check_output
from interpmor_cli.jobs.provenance import input_hashes, package_versions
from interpmor_cli.jobs.run import Outcome, written
from interpmor_cli.methods.problem import Reduction
from interpmor_cli.reports.result import Context, Result
from interpmor_cli.solvers.resources import Resources


def compare_models(full_path: Path, reduced_path: Path, output: Path | None, threads: int, allow_code: bool) -> Outcome:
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
        assessment = full.keeping_unstable_poles(lambda: assess(full, reduced, None))
    reduction = Reduction(reduced.system, reduced.system.states, converged=None)
    result = Result("compare", reduction, assessment, (), models[0].warnings + models[1].warnings, writes_model=False)
    hashes = input_hashes(models[0].files + models[1].files)
    context = Context(
        name, full.model, {"full": str(full_path), "reduced": str(reduced_path)}, hashes, package_versions()
    )
    return written(output, [result], context, full.resources, started, False)
