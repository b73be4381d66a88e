"""`eval`: values of a transfer function."""

import json
import sys
from pathlib import Path

import click

from interpmor_cli.cli import options
from interpmor_cli.cli.terminal import guarded, say, warn
from interpmor_cli.errors import InputError


class _GreedyPoints(click.Command):
    """Lets one --at take several values, negative ones too, which click's options cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread, collecting = [], False
        for previous, word in zip(["", *args], args, strict=False):
            is_value = collecting and previous != "--at" and _looks_numeric(word)
            spread += ["--at", word] if is_value else [word]
            collecting = is_value or "--at" in (word, previous) or word.startswith("--at=")
        return super().parse_args(ctx, spread)


def _looks_numeric(word: str) -> bool:
    return not word.lower().replace("inf", "").strip("0123456789+-.eij() ") and not word.startswith("--")


@click.command("eval", cls=_GreedyPoints)
@click.argument("source", type=options.PATH)
@click.option("--at", "points", multiple=True, required=True, metavar="S...", help="Values of s, such as 0 1.5j -1+2j.")
@click.option("--derivative", type=click.IntRange(0, 100), default=0, metavar="K", help="The K-th derivative in s.")
@options.as_json
@options.allow_code
def evaluate(source: Path, points: tuple[str, ...], derivative: int, as_json: bool, allow_code: bool) -> None:
    """Evaluate a model's transfer function, by true solves."""
    import numpy as np

    from interpmor_cli.analysis.subject import Subject
    from interpmor_cli.arrays import format_number, parse_complex
    from interpmor_cli.jobs.models import load_source
    from interpmor_cli.solvers.resources import Resources

    def number(text: str) -> complex:
        try:
            if np.isfinite(value := parse_complex(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"--at takes finite numbers such as 10, 2.5j or -1+2j, not '{text}'.")

    def run() -> None:
        values_of_s = [number(text) for text in points]
        model = load_source(source, allow_code)
        warn(model.warnings)
        subject = Subject(model.system, Resources(cache_bytes=0))
        values = [(s, subject.derivatives(s, derivative)[-1]) for s in values_of_s]
        if as_json:
            entries = [{"s": [s.real, s.imag], "real": H.real.tolist(), "imag": H.imag.tolist()} for s, H in values]
            click.echo(json.dumps({"values": entries}, allow_nan=False))
            return
        for s, H in values:
            cells = [[format_number(entry, 10) for entry in row] for row in H]
            width = max(len(cell) for row in cells for cell in row)
            say(f"H{f'^({derivative})' if derivative else ''}({format_number(s, 10)}) =")
            say("\n".join("".join(f"  {cell:>{width}}" for cell in row) for row in cells))

    sys.exit(guarded(run))
