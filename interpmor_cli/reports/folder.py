"""Writing a job's output folder."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from interpmor_cli.arrays import to_dense
from interpmor_cli.formats.atomic import Writer, write_atomically
from interpmor_cli.formats.model_file import write_model
from interpmor_cli.reports.bode import bode_plot
from interpmor_cli.reports.charts import order_chart, result_charts
from interpmor_cli.reports.cost import Cost
from interpmor_cli.reports.page import render
from interpmor_cli.reports.record import result_record, summary_record
from interpmor_cli.reports.result import Context, Result
from interpmor_cli.reports.table import write_response


def write_results(
    folder: Path, results: list[Result], context: Context, cost: Callable[[], Cost], summarize: bool
) -> list[dict[str, Any]]:
    """Write each result, in a subfolder under a summary if `summarize`, and return their records.

    `cost` is asked as late as possible, so that it counts the drawing too.
    """
    if not summarize:
        return [_write_result(folder, results[0], context, cost)]
    names = [f"r{result.requested_order}" for result in results]
    records = {
        name: _write_result(folder / name, result, context, cost) for name, result in zip(names, results, strict=True)
    }
    summary = summary_record(records, context, cost())
    chart = order_chart(summary)
    files = {folder / "errors.png": _content(chart)}
    write_atomically(files | _reports(folder, "summary.html", summary, {"orders": chart}))
    return list(records.values())


def _write_result(folder: Path, result: Result, context: Context, cost: Callable[[], Cost]) -> dict[str, Any]:
    draft = result_record(result, context, cost())
    bode = bode_plot(result.assessment.response, context.frequency_unit)
    charts = result_charts(draft, result.assessment, context.frequency_unit)
    record = result_record(result, context, cost())
    files: dict[Path, Writer] = {}
    if result.writes_model:
        dense = result.reduction.model.transformed(dict.fromkeys("KBCD", to_dense))
        files[folder / "rom.h5"] = partial(write_model, dense)
    files[folder / "response.csv"] = partial(write_response, result.assessment.response)
    files[folder / "bode.png"] = _content(bode)
    write_atomically(files | _reports(folder, "result.html", record, {"bode": bode, **charts}))
    return record


def _reports(
    folder: Path, template: str, record: dict[str, Any], images: dict[str, bytes | None]
) -> dict[Path, Writer]:
    return {
        folder / "report.html": _content(render(template, record, images).encode(errors="replace")),
        folder / "report.json": _content((json.dumps(record, indent=2, allow_nan=False) + "\n").encode()),
    }


def _content(data: bytes) -> Writer:
    return lambda path: path.write_bytes(data)
