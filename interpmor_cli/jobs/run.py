"""Running one job: model, method, assessment, files."""

import logging
import threading
import time
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from interpmor_cli.errors import ExitCode
from interpmor_cli.jobs.compute import results_of
from interpmor_cli.jobs.job import Job
from interpmor_cli.jobs.provenance import input_hashes, package_versions, peak_memory_bytes
from interpmor_cli.projection.surrogate import SMALL_MODEL
from interpmor_cli.reports.cost import Cost
from interpmor_cli.reports.result import Context, Result
from interpmor_cli.solvers.resources import Resources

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
    resources = spec.solver.resources(threads)
    results = results_of(job, resources)
    context = Context(job.name, system, job.resolved, hashes, package_versions(), spec.frequency_unit)
    return written(job.output, results, context, resources, started, len(spec.order) > 1)


def written(
    folder: Path, results: list[Result], context: Context, resources: Resources, started: float, summarize: bool
) -> Outcome:
    def cost() -> Cost:
        return Cost(resources.ledger, time.perf_counter() - started, peak_memory_bytes(), resources.threads)

    from interpmor_cli.reports.folder import write_results

    log.info("Writing the report")
    return Outcome(context.name, folder, write_results(folder, results, context, cost, summarize))
