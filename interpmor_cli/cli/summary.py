"""The short account of a finished job."""

from interpmor_cli.cli.terminal import announce, show_rows, warn
from interpmor_cli.jobs.run import Outcome
from interpmor_cli.reports.wording import byte_size, error_with_uncertainty, figures, qualities, rule_sentence


def show_outcome(outcome: Outcome, quiet: bool) -> None:
    """With `quiet`, only what went wrong."""
    for report in outcome.reports:
        label = outcome.name if len(outcome.reports) == 1 else f"{outcome.name}, order {report['order']}"
        warn(f"{label}: {warning}" for warning in report["warnings"])
        for rule in report["rules"]:
            if not rule["met"]:
                announce("Rejected", "red", f"{label}: {rule_sentence(rule)}")
    if quiet:
        return
    rows = []
    for report in outcome.reports:
        rows += [("order", f"{report['order']}, {qualities(report)}")]
        rows += [(words, error_with_uncertainty(figure)) for words, figure in figures(report)]
        absent = dict.fromkeys(figure["note"] for _, figure in figures(report) if figure["relative_error"] is None)
        rows += [("note", note) for note in (*absent, *report["notes"]) if note not in report["warnings"]]
    last = outcome.reports[-1]
    cost = last["cost"]
    rows += [
        (
            "cost",
            f"{cost['seconds']:.1f} s, {cost['factorizations']} factorizations, {byte_size(cost['peak_memory_bytes'])}",
        ),
        ("report", str(outcome.folder / "report.html")),
    ]
    status = "rejected" if outcome.exit_code else "ok"
    show_rows(f"{outcome.name} ({last['method']}): {status}", rows, "red" if outcome.exit_code else "green")
