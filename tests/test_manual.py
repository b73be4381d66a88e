"""The manual's examples run as written, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(text, folder):
    """Each block in turn. Returns what the last one printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if not code.startswith("pip install"):
            command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            finished = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert finished.returncode == 0 and "Warning" not in finished.stderr, code + finished.stderr
    return finished.stdout


def manual(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{name}.md" for name in ("tutorial", "thermal", "descriptor", "weights", "parametric", "time")),
    ],
)
def test_the_examples_run(page, tmp_path):
    run_examples((ROOT / page).read_text(), tmp_path)
    assert list(tmp_path.glob("results/*/report.html"))


@pytest.mark.parametrize("name", ["finite-elements", "circuits"])
def test_the_first_job_needs_no_other_program(name, tmp_path):
    run_examples(manual(name).split("\n## ")[0], tmp_path)
    assert list(tmp_path.glob("results/*/report.html"))


def test_the_reduced_wire_has_the_delay_of_the_full_one_in_ngspice(program, tmp_path):
    program("ngspice")
    delays = dict(re.findall(r"(?m)^(full|reduced) += +(\S+)", run_examples(manual("circuits"), tmp_path)))
    assert float(delays["reduced"]) == pytest.approx(float(delays["full"]), rel=5e-3, abs=0)


def test_the_fit_of_the_measurement_has_the_corners_that_the_page_names(tmp_path):
    corners = re.findall(r"(?m)^\d+ +(\S+) +1$", run_examples(manual("samples"), tmp_path))
    assert list(map(float, corners)) == pytest.approx([0.2, 80], rel=1e-2)


def test_the_second_night_takes_its_results_from_the_cache(tmp_path):
    run_examples(manual("batch"), tmp_path)
    jobs = json.loads((tmp_path / "tonight/summary.json").read_text())["jobs"]
    assert [(job["status"], job["cost"]["cache"]) for job in jobs] == [("ok", "result")] * 2


def test_the_python_example_runs(tmp_path):
    assert float(run_examples(manual("python"), tmp_path).split()[0]) < 1e-3
    assert (tmp_path / "rom.mat").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_modules_and_tests_that_the_architecture_names_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text())
    assert len(names) > 20
    for name in names:
        assert any((ROOT / folder / name).exists() for folder in ("", "interpmor_cli", "tests")), name
