"""`reduce`, `check` and `compare`: the commands that take jobs or write reports."""

import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import click

from interpmor_cli.cli import options
from interpmor_cli.cli.terminal import guarded, progress, say, warn
from interpmor_cli.errors import ExitCode, InputError, worst_exit_code


@click.command()
@click.argument("sources", nargs=-1, required=True, type=options.PATH, metavar="JOB.yaml... | MODEL")
@click.option("--order", metavar="R", help="The reduced order, or several: 10,20,30.")
@click.option("--tolerance", metavar="T", help="Find the smallest order with this relative error.")
@click.option("--method", metavar="NAME", help="The method; by default the one that suits the model.")
@options.output
@options.settings
@options.threads
@click.option(
    "--no-cache", is_flag=True, expose_value=False, help="Reuse nothing from earlier runs, as is the default."
)
@options.allow_code
@options.quiet
def reduce(
    sources: tuple[Path, ...],
    order: str | None,
    tolerance: str | None,
    method: str | None,
    output: Path | None,
    settings: tuple[str, ...],
    threads: int | None,
    allow_code: bool,
    quiet: bool,
) -> None:
    """Reduce models, and write each result with its report."""
    from interpmor_cli.cli.summary import show_outcome
    from interpmor_cli.jobs.job import job_name, prepare
    from interpmor_cli.jobs.models import source_document
    from interpmor_cli.jobs.run import run_job
    from interpmor_cli.solvers.resources import available_threads

    flags = {"order": order and f"[{order.strip('[]')}]", "tolerance": tolerance, "method": method}
    changes = [*(f"{key}={value}" for key, value in flags.items() if value is not None), *settings]
    names = [job_name(source) for source in sources]
    if output and (twice := [name for name, count in Counter(names).items() if count > 1]):
        raise click.UsageError(
            f"Two jobs are named '{twice[0]}', and would both write to {output / twice[0]}. Rename one."
        )
    taken: dict[Path, Path] = {}

    def run(source: Path, name: str) -> ExitCode:
        started = time.perf_counter()
        with progress(name, quiet):
            folder = output / name if output and len(sources) > 1 else output
            job = prepare(source_document(source, allow_code).overriding(changes), name, folder)
            _claim(taken, job.output, source)
            outcome = run_job(job, threads or available_threads(), started)
        show_outcome(outcome, quiet)
        return outcome.exit_code

    sys.exit(
        worst_exit_code([guarded(partial(run, source, name)) for source, name in zip(sources, names, strict=True)])
    )


def _claim(taken: dict[Path, Path], folder: Path, source: Path) -> None:
    if (first := taken.setdefault(folder.resolve(), source)) != source:
        raise InputError(f"{source} would overwrite the results of {first} in {folder}. Give it another `output`.")


@click.command()
@click.argument("jobs", nargs=-1, required=True, type=options.PATH, metavar="JOB.yaml...")
@options.settings
@options.allow_code
def check(jobs: tuple[Path, ...], settings: tuple[str, ...], allow_code: bool) -> None:
    """Validate jobs and load their models, without reducing."""
    from interpmor_cli.jobs.job import job_name, prepare
    from interpmor_cli.jobs.models import source_document
    from interpmor_cli.systems.black_box import sizes_in_words

    taken: dict[Path, Path] = {}

    def run(source: Path) -> None:
        job = prepare(source_document(source, allow_code).overriding(settings), job_name(source))
        _claim(taken, job.output, source)
        warn(f"{job.name}: {warning}" for warning in job.model.warnings)
        say(f"{source}: ok ({sizes_in_words(job.model.system)}; {job.method}; results in {job.output})")

    sys.exit(worst_exit_code([guarded(partial(run, source)) for source in jobs]))


COMMANDS = [reduce, check]
