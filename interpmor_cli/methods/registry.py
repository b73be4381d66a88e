"""The methods by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from interpmor_cli.methods.balanced import balanced
from interpmor_cli.methods.cure import cure
from interpmor_cli.methods.descent import DescentOptions, descent
from interpmor_cli.methods.hinf import HinfOptions, hinf
from interpmor_cli.methods.irka import IrkaOptions, irka
from interpmor_cli.methods.problem import Options, Problem, Reduction


@dataclass(frozen=True)
class Method:
    run: Callable[[Problem, Any], Reduction]
    options: type[Options] = Options
    takes_points: bool = False


METHODS = {
    "irka": Method(irka, IrkaOptions, takes_points=True),
    "descent": Method(descent, DescentOptions, takes_points=True),
    "cure": Method(cure),
    "balanced": Method(balanced),
    "hinf": Method(hinf, HinfOptions),
}
