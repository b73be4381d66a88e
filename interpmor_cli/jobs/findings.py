"""What `info` says of a model beyond its sizes."""

from typing import Any

from interpmor_cli.systems.system import System


def findings(system: System) -> dict[str, Any]:
    """Fields for the JSON form. Under `findings` they stand once more, each in words by its label."""
    ranges = system.ranges
    words = {}
    if ranges:
        words["parameters"] = ", ".join(f"{name} in [{r.low:g}, {r.high:g}] ({r.scale})" for name, r in ranges.items())
    parameters = {name: {"range": [r.low, r.high], "scale": r.scale} for name, r in ranges.items()}
    return {"parameters": parameters, "findings": words}
