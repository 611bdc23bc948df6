"""An InputError's meaning is in its parts, which survive a pickle and any context that is put around them."""

import ast
import gc
import pickle
import typing
from pathlib import Path

import pytest

import vacore as va
from vacore.engines.grid_plan import LevelFailed
from vacore.errors import Code
from vacore.portfolios.basis import load_basis
from vacore.portfolios.products import Product

EXAMPLES = Path(__file__).parents[1] / "examples"


def changed(changes):
    return lambda: va.load(EXAMPLES / "gmwb.toml").updated(changes)


def product(**keys):
    return lambda: Product("P", keys, {}, load_basis({"market": {"rate": 0.03, "volatility": 0.2}}))


def caught(act):
    with pytest.raises(va.InputError) as raised:
        act()
    return raised.value


def parts(error):
    return type(error), error.code, error.key, error.value, error.problem, error.hint, str(error), error.args


FAULTS = [
    (changed({"market.rate": 5}), "invalid", "market.rate", 5),
    (changed({"market.rate": None}), "missing", "market.rate", None),
    (changed({"market.rat": 0.03}), "unknown", "market.rat", None),
    (changed({"contract.gmwb.roll_up_cap": 2}), "unused", "contract.gmwb.roll_up_cap", 2),
    (changed({"market.zeros": [0.03]}), "conflict", "market.rate", None),
    (changed({"format": 2}), "unsupported", "format", 2),
    (changed({"policyholder.mortality": {"age": [55], "qx": ["x"]}}), "malformed", "policyholder.mortality", None),
    (changed({"market.rate": None, "market.curve": "absent.csv"}), "unavailable", "market.curve", None),
    (lambda: va.numerics.Axis(nodes=[0, 10**400]), "too_large", "nodes", None),
    # Each of these is raised under another name, or under none.
    (
        changed({"policyholder.spouse": {"age": 60, "mortality": "ssa"}}),
        "unknown",
        "policyholder.spouse.mortality",
        None,
    ),
    (changed({"inforce": {"elapsed": 1, "account": 1, "gmwb": {"base": -1}}}), "invalid", "inforce.gmwb.base", -1),
    (product(gmdb={"fee": 2}), "invalid", "products.P.gmdb.fee", 2),
    (product(behavior={"kind": "hodl"}), "unknown", "products.P.behavior.kind", "hodl"),
]


@pytest.mark.parametrize(("act", "code", "key", "value"), FAULTS)
def test_a_fault_has_its_parts_and_keeps_them_in_a_pickle(act, code, key, value):
    error = caught(act)
    assert (error.code, error.key, error.value) == (code, key, value)
    assert str(error).startswith(key)
    assert error.hint
    assert str(error).endswith(error.hint)
    assert parts(pickle.loads(pickle.dumps(error))) == parts(error)


def test_every_code_has_an_example():
    assert {code for _, code, _, _ in FAULTS} == set(typing.get_args(Code))


def test_a_file_s_name_leaves_the_other_parts_alone(tmp_path):
    (file := tmp_path / "par.csv").write_text("tenor,par\n1,0.01\n2,0.01\n30,0.9\n")
    keys = {"volatility": 0.2, "compounding": "annual"}
    inline = caught(lambda: va.BlackScholes(par=[0.01, 0.01, 0.9], tenors=[1, 2, 30], **keys))
    read = caught(lambda: va.BlackScholes(curve=file, curve_units="decimal", **keys))
    assert (read.key, read.code, read.hint) == ("market.curve", inline.code, inline.hint)
    assert str(read) == f"market.curve {file}: {inline.problem}; {inline.hint}"


def test_only_text_in_place_of_a_number_suggests_a_column():
    assert "column" in caught(product(gmdb={"fee": "riderFee"})).hint
    assert "column" not in caught(product(gmdb={"greater_of": "yes"})).hint


def test_subclasses_and_awkward_values_pickle():
    for error in (LevelFailed(1, "it overflows", "use less"), caught(lambda: va.Tax(income=lambda: 0))):
        again = pickle.loads(pickle.dumps(error))
        assert (type(again), again.code, again.key, again.hint) == (type(error), error.code, error.key, error.hint)


def parsed(file):
    """A collection can run other code that parses meanwhile, and Python 3.11.5 to 3.11.7 then raise SystemError."""
    gc.disable()
    try:
        return ast.parse(file.read_text(encoding="utf-8"))
    finally:
        gc.enable()


def test_no_hint_is_left_inside_a_problem():
    found = [
        f"{file}:{call.lineno}"
        for file in Path(va.__file__).parent.rglob("*.py")
        for call in ast.walk(parsed(file))
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "InputError" and call.args
        if "; " in ast.unparse(call.args[0])
    ]
    assert not found
