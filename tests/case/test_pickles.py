"""Pickles of the first release load, and new ones name nothing that could move."""

import json
import pickle
import pickletools
from pathlib import Path

import pytest

import vacore as va

SAVED = Path(__file__).parents[1] / "saved"
FACTS = json.loads((SAVED / "first-release.json").read_text())  # what that release made of the same objects


@pytest.fixture(params=["as released", "pickled again"])
def kept(request):
    loaded = pickle.loads((SAVED / "first-release.pickle").read_bytes())
    return loaded if request.param == "as released" else pickle.loads(pickle.dumps(loaded))


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
@pytest.mark.parametrize("name", FACTS["liabilities"])
def test_a_case_has_the_value_that_it_had(kept, name):
    case, (liability, error) = kept["cases"][name], FACTS["liabilities"][name]
    found = va.value(case)
    assert found.liability == pytest.approx(liability, abs=error + found.errors.liability)
    assert case.updated({}) == case


def without_newer_keys(found, released):
    """A key that is newer than the pickle must be empty."""
    if not isinstance(found, dict):
        return found
    return {
        key: without_newer_keys(value, released.get(key, {}))
        for key, value in found.items()
        if key in released or value
    }


def test_results_a_policy_and_an_error_are_whole(kept):
    for result, released in zip(kept["results"], FACTS["results"], strict=True):
        assert without_newer_keys(json.loads(json.dumps(result.to_dict())), released) == released
    assert kept["policy"].decide(time=1, account=[5e4, 1e5, 2e5]).withdrawal.tolist() == FACTS["withdrawals"]
    assert str(kept["error"]) == FACTS["error"]


def test_a_new_pickle_names_only_public_modules(kept):
    for case in kept["cases"].values():
        _ = case._timeline
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(kept)) if isinstance(word, str)}
    assert {word for word in words if word.startswith("vacore")} == {"vacore", "vacore.numerics"}
