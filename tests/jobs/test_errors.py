"""An error reaches the caller whole from another process, as in a user's process pool."""

import pickle

import pytest

import interpmor_cli
from interpmor_cli.errors import UnstableModelError


def assert_survives_pickling(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_the_refusal_of_a_pole_can_be_pickled():
    with pytest.raises(interpmor_cli.InputError, match="is a pole") as caught:
        interpmor_cli.Model.from_matrices([[-1.0]], [[1.0]], [[1.0]]).evaluate([-1])
    assert_survives_pickling(caught.value)


def test_the_refusal_of_an_unstable_model_can_be_pickled():
    assert_survives_pickling(UnstableModelError("The model is unstable.", "Shift A."))
