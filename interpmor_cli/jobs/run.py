"""Running one job: model, method, assessment, files."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from interpmor_cli.errors import ExitCode
from interpmor_cli.jobs.baseline import Baseline
from interpmor_cli.jobs.compute import results_of
from interpmor_cli.jobs.encoding import NotPlainError
from interpmor_cli.jobs.footprint import fitted
from interpmor_cli.jobs.inexact import with_solve_errors
from interpmor_cli.jobs.job import Job
from interpmor_cli.jobs.provenance import input_hashes, package_versions, peak_memory_bytes, program_identity
from interpmor_cli.jobs.reuse import Reuse
from interpmor_cli.jobs.verdict import judge
from interpmor_cli.reports.cost import CacheUse, Cost
from interpmor_cli.reports.folder import write_results
from interpmor_cli.reports.result import Context, Result
from interpmor_cli.solvers.machine import available_memory, available_threads
from interpmor_cli.solvers.memory import MemoryGuard
from interpmor_cli.solvers.resources import Ledger, RemoteEngines, Resources
from interpmor_cli.solvers.store import Store

log = logging.getLogger(__name__)

_DRAWING = threading.Lock()  # the fonts are shared, and a cluster's jobs are written by several


@dataclass(frozen=True)
class Grant:
    """What the command line gives to each job. Threads and memory default to those of the process that runs it."""

    threads: int | None = None
    memory: int | None = None
    cache: Path | None = None


@dataclass(frozen=True, eq=False)
class Computed:
    """A job's results before their verdict, and what they took. `peak_memory_bytes` is another process's."""

    results: list[Result]
    ledger: Ledger
    threads: int
    cache: CacheUse = "off"
    warnings: tuple[str, ...] = ()
    peak_memory_bytes: int | None = None


Compute = Callable[[Job, Grant], Computed]


@dataclass(frozen=True)
class Outcome:
    """The report of each order, as written under `folder`."""

    name: str
    folder: Path
    reports: list[dict[str, Any]]

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode.OK if all(report["status"] == "ok" for report in self.reports) else ExitCode.REJECTED


def compute_here(job: Job, grant: Grant, remote: RemoteEngines | None = None) -> Computed:
    """With `remote`, the factors are made and held on other machines."""
    store = Store(grant.cache, program_identity()) if grant.cache else None
    resources = job.spec.solver.resources(grant.threads or available_threads())
    resources = replace(resources, memory=MemoryGuard(grant.memory or available_memory()), store=store, remote=remote)
    ledger, reuse = resources.ledger, None
    with suppress(NotPlainError):  # nothing tells whether a user's function still gives what it gave
        reuse = store and Reuse(job, store)
    if reuse and (results := reuse.results(ledger)):
        log.info("Taking the result from the cache")
        return Computed(results, ledger, resources.threads, "result")
    if grant.memory and not remote:
        resources, _ = fitted(job, resources, grant.memory)
    try:
        with reuse.archive.opened() if reuse else nullcontext():
            results = [with_solve_errors(result, ledger) for result in results_of(job, resources)]
        if not (store and reuse):
            return Computed(results, ledger, resources.threads)
        reuse.keep(results, ledger)
    finally:
        if store:
            store.tidy()
    use: CacheUse = "surrogate" if reuse.archive.was_used else "solves" if store.was_used else "miss"
    return Computed(results, ledger, resources.threads, use, _cache_warnings(store))


def _cache_warnings(store: Store) -> tuple[str, ...]:
    warnings = []
    if store.damaged:
        warnings.append(f"Damaged entries in the cache {store.folder} were removed and made anew ({store.damaged}).")
    if store.write_failure:
        warnings.append(f"The cache {store.folder} could not keep all of this job: {store.write_failure}.")
    return tuple(warnings)


def judged(job: Job, result: Result) -> Result:
    """With the verdict on its figures as they are now, which may be wider than at first, or another job's."""
    return replace(result, rules=judge(job.spec, result.reduction, result.assessment))


def run_job(job: Job, grant: Grant, started: float, baseline: Baseline | None, compute: Compute) -> Outcome:
    """`started` is the time.perf_counter() at which the job began to load."""
    spec, system = job.spec, job.model.system
    hashes = input_hashes(job.files)
    limits = baseline.limits(job) if baseline else {}
    computed = compute(job, grant)
    results = []
    for result in computed.results:
        result = replace(judged(job, result), input_warnings=(*result.input_warnings, *computed.warnings))
        results.append(baseline.applied(result, limits) if baseline else result)
    versions = package_versions(*["pyamg"] * (spec.solver.backend == "iterative"))
    context = Context(job.name, system, job.resolved, hashes, versions, spec.frequency_unit)
    return _written(job.output, replace(computed, results=results), context, started, len(spec.order) > 1)


def written(
    folder: Path, results: list[Result], context: Context, resources: Resources, started: float, summarize: bool
) -> Outcome:
    """For results that are no job's."""
    return _written(folder, Computed(results, resources.ledger, resources.threads), context, started, summarize)


def _written(folder: Path, computed: Computed, context: Context, started: float, summarize: bool) -> Outcome:
    def cost() -> Cost:
        peak = computed.peak_memory_bytes or peak_memory_bytes()
        return Cost(computed.ledger, time.perf_counter() - started, peak, computed.threads, computed.cache)

    log.info("Writing the report")
    with _DRAWING:
        return Outcome(context.name, folder, write_results(folder, computed.results, context, cost, summarize))
