"""Figures and verdicts in words, for the page and for the terminal alike."""

from typing import Any

from interpmor_cli.analysis.assessment import MEASURES

_MEASURES = {f"relative_{name}": words for name, words in MEASURES.items()}


def figures(record: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """The record's error figures, each with its name in words."""
    if "parametric" in record:
        return [("sampled relative peak error", record["band"])]
    return [(words, record[name]) for name, words in MEASURES.items() if name in record]


def other_error(record: dict[str, Any]) -> str:
    """The figures that a job has beside H2 and H-infinity, such as '6.500e-04 (band)'."""
    names = [name for name in MEASURES if name in record and name not in ("h2", "hinf")]
    return ", ".join(f"{scientific(record[name]['relative_error'])} ({name})" for name in names)


def scientific(value: float | None) -> str:
    return "none" if value is None else f"{value:.3e}"


def error_with_uncertainty(figure: dict[str, Any]) -> str:
    if figure["relative_error"] is None:
        return "none"
    return f"{scientific(figure['relative_error'])} ({uncertainty(figure)})"


def uncertainty(figure: dict[str, Any]) -> str:
    fraction = figure["relative_uncertainty"]
    if fraction is None:
        return "uncertainty unknown"
    if fraction >= 1:
        return f"not resolved; at most about {figure['relative_worst_case']:.1e}"
    if fraction < 1e-4:
        return "good to 4 digits"
    return f"± {float(f'{100 * fraction:.2g}'):g}% of itself"


def byte_size(count: int | None) -> str:
    if count is None:
        return "unknown"
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def rule_sentence(rule: dict[str, Any]) -> str:
    verdict = f"{rule['name']} is {'met' if rule['met'] else 'missed'}"
    if rule["measure"] not in _MEASURES:
        state = {True: "is", False: "is not", None: "is not known to be"}[rule["value"]]
        return f"{verdict}: the model {state} {rule['measure']}."
    measure = _MEASURES[rule["measure"]]
    if rule["value"] is None:
        return f"{verdict}: the model {'is exact' if rule['met'] else f'has no {measure}'}."
    doubt = " Its uncertainty reaches past the limit." if rule["value"] <= rule["limit"] and not rule["met"] else ""
    return f"{verdict}: the {measure} is {scientific(rule['value'])}, and the limit {rule['limit']:g}.{doubt}"


def qualities(record: dict[str, Any]) -> str:
    """Such as 'stable, converged (optimality residual 2e-10)'."""
    words = [{True: "stable", False: "UNSTABLE", None: "stability unknown"}[record["stable"]]]
    if (residual := record["optimality_residual"]) is not None:
        words.append(f"{'converged' if record['converged'] else 'NOT CONVERGED'} (optimality residual {residual:.0e})")
    elif record["converged"] is False:
        words.append("NOT CONVERGED")
    return ", ".join(words)
