"""Messages name the cause as the user gave it, and the way out that they offer works."""

import json
from pathlib import Path

import pytest

import interpmor_cli
from tests.conftest import ROOT

WEIGHTS = "weights: {input: {lowpass: 1}}\n"


@pytest.mark.parametrize(
    ("model", "fit"),
    [
        ("{H: 1/(s + 1) + 1/(s + 3) + 1/(s + 9)}", "tf_irka"),
        ("{kind: structured, K: [{matrix: 1, coefficient: s + 2 - exp(-s)}], B: 1, C: 1}", "tf_irka"),
        (json.dumps(str(ROOT / "sample_models/admittance.csv")), "loewner"),
    ],
    ids=["function", "delay", "samples"],
)
def test_weights_on_a_model_that_is_not_rational_are_named_as_the_cause(cli, model, fit):
    Path("job.yaml").write_text(f"model: {model}\norder: 2\n{WEIGHTS}")
    message = " ".join(cli("check", "job.yaml", code=2).stderr.split())
    assert "line 3: `weights` need a rational model" in message and f"`{fit}`" in message

    Path("fit.yaml").write_text(f"model: {model}\norder: 6\nmethod: {fit}\n")
    Path("job.yaml").write_text(f"model: results/fit/rom.h5\norder: 2\n{WEIGHTS}")
    cli("reduce", "fit.yaml", "--no-plots")
    assert "relative weighted H2 error" in cli("reduce", "job.yaml", "--no-plots").stdout


def test_weights_take_a_structured_model_that_is_polynomial(cli):
    model = "{kind: structured, K: [{matrix: 1, coefficient: (s + 1)^3}], B: 1, C: 1}"
    Path("job.yaml").write_text(f"model: {model}\norder: 2\n{WEIGHTS}")
    assert "job (weighted): ok" in cli("reduce", "job.yaml", "--no-plots").stdout


def test_a_job_that_is_given_as_a_model_is_called_a_job(cli):
    Path("inner.yaml").write_text("model: {A: -1, B: 1, C: 1}\n")
    Path("outer.yaml").write_text("model: inner.yaml\norder: 1\n")
    assert "inner.yaml is a job" in cli("check", "outer.yaml", code=2).stderr


def test_python_names_its_own_way_to_replace_a_file(tmp_path):
    model = interpmor_cli.Model.from_matrices([[-1]], [[1]], [[1]])
    files = model.save(tmp_path / "model.mat")
    with pytest.raises(interpmor_cli.InputError, match="pass force=True"):
        model.save(tmp_path / "model.mat")
    assert model.save(tmp_path / "model.mat", force=True) == files


def test_one_factorization_is_counted_in_the_singular(cli):
    cli("sample", "membrane", "--size", 900)
    Path("job.yaml").write_text("model: {file: membrane.h5, damping: {modal: 0.02}}\norder: 4\nband: [1, 8]\n")
    assert " 1 factorization, " in cli("reduce", "job.yaml", "--no-plots").stdout
