"""Running one job: its results, their verdict, and the files."""

import logging
import threading
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from interpmor_cli.errors import ExitCode
from interpmor_cli.jobs.baseline import Baseline
from interpmor_cli.jobs.compute import Compute, Computed, Grant
from interpmor_cli.jobs.job import Job
from interpmor_cli.jobs.provenance import input_hashes, package_versions
from interpmor_cli.jobs.verdict import judged
from interpmor_cli.reports.folder import write_results
from interpmor_cli.reports.result import Context

log = logging.getLogger(__name__)

_DRAWING = threading.Lock()  # the fonts are shared, and a cluster's jobs are written by several


@dataclass(frozen=True)
class Outcome:
    """The report of each order, as written under `folder`."""

    name: str
    folder: Path
    reports: list[dict[str, Any]]

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode.OK if all(report["status"] == "ok" for report in self.reports) else ExitCode.REJECTED


def run_job(job: Job, grant: Grant, started: float, baseline: Baseline | None, compute: Compute) -> Outcome:
    """`started` is the time.perf_counter() at which the job began to load."""
    spec, system = job.spec, job.model.system
    hashes = input_hashes(job.files)
    limits = baseline.limits(job) if baseline else {}
    computed = compute(job, grant)
    results = []
    for result in computed.results:
        result = replace(judged(spec, result), input_warnings=(*result.input_warnings, *computed.warnings))
        results.append(baseline.applied(result, limits) if baseline else result)
    versions = package_versions(*["pyamg"] * (spec.solver.backend == "iterative"))
    context = Context(job.name, system, job.resolved, hashes, versions, spec.frequency_unit)
    return written(job.output, replace(computed, results=results), context, started, len(spec.order) > 1)


def written(folder: Path, computed: Computed, context: Context, started: float, summarize: bool = False) -> Outcome:
    log.info("Writing the report")
    with _DRAWING:
        reports = write_results(folder, computed.results, context, partial(computed.cost, started), summarize)
    return Outcome(context.name, folder, reports)
