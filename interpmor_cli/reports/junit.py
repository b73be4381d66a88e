"""A batch in the JUnit XML format that CI dashboards read: one test case for each job."""

import re
from typing import Any
from xml.etree import ElementTree

from interpmor_cli.reports.wording import error_with_uncertainty, figures

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(record: dict[str, Any]) -> bytes:
    """A rejected job is a failure. One that gave no result is an error."""
    counts = record["counts"]
    totals = {
        "name": "interpmor",
        "tests": str(len(record["jobs"])),
        "failures": str(counts["rejected"]),
        "errors": str(counts["failed"] + counts["unfinished"]),
        "skipped": "0",
        "time": f"{record['seconds']:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    for job in record["jobs"]:
        case = ElementTree.SubElement(
            suite, "testcase", classname="interpmor", name=job["name"], file=job["source"], time=f"{job['seconds']:.3f}"
        )
        if job["status"] != "ok":
            tag = "failure" if job["status"] == "rejected" else "error"
            headline = job["message"].splitlines()[-1 if job["exit_code"] == 1 else 0]
            ElementTree.SubElement(case, tag, type=job["status"], message=headline).text = job["message"]
        if job["results"]:
            ElementTree.SubElement(case, "system-out").text = "\n".join(map(_account, job["results"]))
    ElementTree.indent(root)
    text = _NOT_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _account(result: dict[str, Any]) -> str:
    lines = [f"order {result['order']}: {words} {error_with_uncertainty(figure)}" for words, figure in figures(result)]
    return "\n".join([*lines, *(f"warning: {warning}" for warning in result["warnings"])])
