"""Default `irka` on 200 seeded random systems: stable, no worse than balanced truncation, truly reported."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.command import reduce, scratch
from tests import oracle
from tests.random_models import random_case

COUNT = 200


def faults(seed: int, run: Callable[[oracle.Model, int], tuple[dict[str, Any], oracle.Model]]) -> list[str]:
    """What is wrong with the report and the reduced model that `run` returns for this seed's case."""
    model, given, time, order = random_case(seed)
    report, scaled = run(given, order)
    reduced = oracle.Model(scaled.A / time, scaled.B / time, scaled.C, scaled.D)
    if reduced.poles.real.max() >= 0:
        return ["unstable"]
    error = oracle.relative_h2_error(model, reduced)
    balanced = oracle.relative_h2_error(model, oracle.balanced_truncation(model, order)[0])
    peak = oracle.hinf_norm(oracle.difference(model, reduced))
    found = {
        "worse than balanced truncation": error > 1.0001 * balanced + 1e-11,
        "H2 error misreported": abs(report["h2"]["relative_error"] - error) > 0.01 * error + 1e-11,
        "H-infinity error misreported": abs(report["hinf"]["error"] - peak)
        > 0.01 * peak + 1e-11 * report["hinf"]["norm"],
        "not converged": not report["converged"],
    }
    return [fault for fault, present in found.items() if present]


def through_the_command(model: oracle.Model, order: int) -> tuple[dict[str, Any], oracle.Model]:
    with scratch() as folder:
        report, _ = reduce(Path(model.save(folder / "model.mat")), folder, "--order", order)
        return report, oracle.read_hdf5(folder / "rom.h5")


def main() -> None:
    failed = 0
    for seed in range(COUNT):
        if found := faults(seed, through_the_command):
            print(f"seed {seed}: {', '.join(found)}", flush=True)
            failed += 1
    print(f"{COUNT - failed} of {COUNT} systems are without fault.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
