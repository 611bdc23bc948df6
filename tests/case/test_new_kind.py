"""A change of `behavior.kind` drops the old kind's keys, and no others."""

from pathlib import Path

import pytest

import vacore as va
from vacore.case.case import load_with
from vacore.cli import main

FILE = Path(__file__).parents[2] / "examples" / "glwb-in-force.toml"  # static, with a start and lapses


def test_the_keys_that_still_apply_stay():
    case = va.load(FILE)
    kept = va.Hold(lapse=case.behavior.lapse, dynamic_lapse=True)
    assert case.updated({"behavior.kind": "hold"}).behavior == kept
    assert load_with(FILE, [("behavior.kind", "optimal"), ("behavior.kind", "hold")]).behavior == kept
    assert case.updated({"behavior.kind": "optimal"}).behavior == va.Optimal()


@pytest.mark.parametrize("order", [1, -1])
def test_a_key_in_the_same_change_is_refused(order, capsys):
    settings = ["--set=behavior.kind=hold", "--set=behavior.start_age=70"][::order]
    assert main(["value", str(FILE), *settings]) == 2
    assert "behavior.start_age = 70: kind 'hold' would ignore it" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["strat_age", "search_cost"])
def test_a_key_that_never_applied_is_refused(key, tmp_path):
    (file := tmp_path / "case.toml").write_text(f"{FILE.read_text()}{key} = 0.01\n")
    with pytest.raises(va.InputError, match=f"behavior.{key}"):
        load_with(file, [("behavior.kind", "hold")])
