"""What `info` says of a model beyond its sizes."""

from typing import Any

from interpmor_cli.analysis.exact_parts import descriptor_record, polynomial_in_words
from interpmor_cli.errors import InterpmorError
from interpmor_cli.projection.parts import Parts
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.systems.parameters import range_records
from interpmor_cli.systems.system import System


def findings(system: System) -> dict[str, Any]:
    """Fields for the JSON form. Under `findings` they stand once more, each in words by its label."""
    ranges = system.ranges
    words = {}
    if ranges:
        words["parameters"] = ", ".join(f"{name} in [{r.low:g}, {r.high:g}] ({r.scale})" for name, r in ranges.items())
    descriptor = None
    if system.kind == "first_order" and not ranges:
        descriptor, words["structure"] = _structure(system)
    parameters = range_records(ranges)
    return {"descriptor": descriptor, "parameters": parameters, "findings": words}


def _structure(system: System) -> tuple[dict[str, Any] | None, str]:
    try:
        parts = Parts(system, Resources(cache_bytes=0))
    except InterpmorError as error:
        return None, f"not found. {error}"
    if not (split := parts.split):
        return None, "E is regular"
    polynomial = polynomial_in_words(split, parts)
    words = f"E is singular, with index {split.index} ({split.structure}) and {split.finite_poles:,} finite poles"
    return descriptor_record(split, parts), f"{words}; the polynomial part {polynomial}"
