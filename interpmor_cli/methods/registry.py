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
from interpmor_cli.methods.nowi import NowiOptions, nowi
from interpmor_cli.methods.problem import Options, Problem, Reduction
from interpmor_cli.methods.stable_part import on_stable_part
from interpmor_cli.methods.tf_irka import TfIrkaOptions, tf_irka
from interpmor_cli.methods.weighted import WeightedOptions, weighted
from interpmor_cli.systems.black_box import Model
from interpmor_cli.systems.system import KINDS, System


@dataclass(frozen=True)
class Method:
    run: Callable[[Problem, Any], Reduction]
    options: type[Options] = Options
    takes_points: bool = False
    needs_weights: bool = False
    takes_ranges: bool = False
    kinds: tuple[str, ...] = tuple(KINDS)


METHODS = {
    "irka": Method(on_stable_part(irka), IrkaOptions, takes_points=True),
    "descent": Method(on_stable_part(descent), DescentOptions, takes_points=True),
    "cure": Method(on_stable_part(cure)),
    "balanced": Method(on_stable_part(balanced)),
    "hinf": Method(on_stable_part(hinf), HinfOptions),
    "nowi": Method(on_stable_part(nowi), NowiOptions, needs_weights=True),
    "weighted": Method(on_stable_part(weighted), WeightedOptions, needs_weights=True),
    "interpolate": Method(interpolate, InterpolateOptions, takes_points=True, takes_ranges=True),
    "greedy": Method(greedy, takes_ranges=True),
    "loewner": Method(loewner, LoewnerOptions, takes_points=True, kinds=(*KINDS, "function", "samples")),
    "tf_irka": Method(tf_irka, TfIrkaOptions, takes_points=True, kinds=(*KINDS, "function")),
}


def suitable_method(model: Model, has_goal: bool, has_points: bool, has_weights: bool) -> str:
    """What `auto` means. A goal is an order or a tolerance."""
    if has_points and not has_goal:
        return "interpolate" if model.kind in KINDS else "loewner"
    if isinstance(model, System) and model.ranges:
        return "greedy"
    if has_weights:
        return "weighted"
    return {"first_order": "irka", "function": "tf_irka", "samples": "loewner"}.get(model.kind, "greedy")
