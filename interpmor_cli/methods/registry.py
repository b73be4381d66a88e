"""The methods by name, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from interpmor_cli.methods.balanced import balanced
from interpmor_cli.methods.cure import cure
from interpmor_cli.methods.descent import DescentOptions, descent
from interpmor_cli.methods.greedy import greedy
from interpmor_cli.methods.hinf import HinfOptions, hinf
from interpmor_cli.methods.interpolate import InterpolateOptions, interpolate
from interpmor_cli.methods.irka import IrkaOptions, irka
from interpmor_cli.methods.loewner import LoewnerOptions, loewner
from interpmor_cli.methods.problem import Options, Problem, Reduction
from interpmor_cli.methods.stable_part import on_stable_part
from interpmor_cli.methods.tf_irka import TfIrkaOptions, tf_irka
from interpmor_cli.systems.system import KINDS


@dataclass(frozen=True)
class Method:
    run: Callable[[Problem, Any], Reduction]
    options: type[Options] = Options
    takes_points: bool = False
    kinds: tuple[str, ...] = tuple(KINDS)


METHODS = {
    "irka": Method(on_stable_part(irka), IrkaOptions, takes_points=True),
    "descent": Method(on_stable_part(descent), DescentOptions, takes_points=True),
    "cure": Method(on_stable_part(cure)),
    "balanced": Method(on_stable_part(balanced)),
    "hinf": Method(on_stable_part(hinf), HinfOptions),
    "interpolate": Method(interpolate, InterpolateOptions, takes_points=True),
    "greedy": Method(greedy),
    "loewner": Method(loewner, LoewnerOptions, takes_points=True, kinds=(*KINDS, "function", "samples")),
    "tf_irka": Method(tf_irka, TfIrkaOptions, takes_points=True, kinds=(*KINDS, "function")),
}


def suitable_method(kind: str, has_goal: bool, has_points: bool) -> str:
    """What `auto` means. A goal is an order or a tolerance."""
    if has_points and not has_goal:
        return "interpolate" if kind in KINDS else "loewner"
    return {"first_order": "irka", "function": "tf_irka", "samples": "loewner"}.get(kind, "greedy")
