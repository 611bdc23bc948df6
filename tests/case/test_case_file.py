"""Case files, changed copies and pickles."""

import json
import pickle

import pytest

import vacore as va

TEXT = """\
format = 1
[contract]
premium = 100_000
term = 3
surrender_charge = [0.07, 0.06]
[contract.gmwb]
rate = [[0, 0], [2, 0.5]]
fee = 0.005
[policyholder]
age = 55
mortality = "ssa-2007-male"
[market]
rate = 0.05
volatility = 0.17
drift = 0.08
[behavior]
kind = "optimal"
actions = ["allowance", "surrender"]
"""
CASE = va.Case(
    contract=va.Contract(
        premium=100_000, term=3, surrender_charge=[0.07, 0.06], gmwb=va.GMWB(rate=[[0, 0], [2, 0.5]], fee=0.005)
    ),
    policyholder=va.Policyholder(age=55, mortality="ssa-2007-male"),
    market=va.BlackScholes(rate=0.05, volatility=0.17, drift=0.08),
    behavior=va.Optimal(actions=["allowance", "surrender"]),
)


def load(folder, content):
    file = folder / "case.toml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return va.load(file)


@pytest.mark.parametrize("text", [TEXT, "\ufeff" + TEXT, TEXT.replace("\n", "\r\n")], ids=["plain", "bom", "crlf"])
def test_a_file_is_the_case_that_python_makes(tmp_path, text):
    assert load(tmp_path, text) == CASE


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (TEXT.replace("100_000", "100,000"), "case.toml.*line 3"),
        (TEXT.replace("0.005", "0.5%"), "case.toml.*line 8"),
        (TEXT.replace('"optimal"', "optimal"), "case.toml.*line 17"),
        (TEXT.replace("term = 3", "term = 3\nterm = 4"), "case.toml.*line 5"),
        (TEXT[:-3], "case.toml.*line 18"),
        (TEXT.replace("format = 1", "format = 2"), "format = 2"),
        (TEXT.replace("format = 1", "format = true"), "format = true"),
        (TEXT.replace("term = 3", "term = 2030-01-01"), "contract.term"),
        (TEXT.replace("0.17", "nan"), "market.volatility = nan"),
        (TEXT.replace("[market]", "[[market]]"), "market.*table"),
        (TEXT.replace("[contract.gmwb]", "[gmwb]"), "gmwb.*no such key"),
        (TEXT.replace("ssa-2007-male", "ssa-2007-mail"), "ssa-2007-male"),
        ("", "contract is missing"),
        (b"PK\x03\x04\x00\xff\xfe\x00", "case.toml"),
    ],
    ids=range(14),
)
def test_a_broken_file_is_named_with_its_line_or_key(tmp_path, content, pattern):
    with pytest.raises(va.InputError, match=pattern):
        load(tmp_path, content)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(va.InputError, match=path.name):
            va.load(path)


def test_a_table_is_found_beside_the_case_and_travels_in_its_pickle(tmp_path, monkeypatch):
    (tmp_path / "cases").mkdir()
    table = tmp_path / "cases" / "q.csv"
    table.write_text("age,qx\n55,0.1\n56,0.2\n57,0.3\n")
    monkeypatch.chdir(tmp_path)
    expected = va.value(CASE.updated({"policyholder.mortality": [0.1, 0.2, 0.3]}))
    assert va.value(load(table.parent, TEXT).updated({"policyholder.mortality": "q.csv"})) == expected
    saved = pickle.dumps(load(table.parent, TEXT.replace("ssa-2007-male", "q.csv")))
    table.unlink()
    assert va.value(pickle.loads(saved).updated({"market.rate": 0.05})) == expected


def test_updated_changes_adds_and_removes_and_leaves_the_original():
    changed = CASE.updated({"market.rate": 0.03, "contract.gmab.roll_up": 0.01, "policyholder": None})
    assert (changed.market.rate, changed.contract.gmab, changed.policyholder) == (0.03, va.GMAB(roll_up=0.01), None)
    assert changed.updated({"market.rate": 0.05, "contract.gmab": None, "policyholder": CASE.policyholder}) == CASE
    assert CASE.updated({}) == CASE
    assert CASE.updated({"behavior.kind": "static", "behavior.actions": None}).behavior == va.Static()


@pytest.mark.parametrize(
    "change",
    [{"market.rate": 0.01}, {"numerics.threads": 1}, {"contract.gmwb.rate": 0.25}, {"behavior.start": 3}],
    ids=str,
)
def test_an_updated_case_ends_when_one_that_is_made_afresh_does(change):
    contract = va.Contract(premium=100, gmwb=va.GMWB(rate=0.2, fee=0.01))
    changed = va.Case(contract=contract, market=CASE.market).updated(change)
    afresh = pickle.loads(pickle.dumps(changed))  # which keeps no dates
    assert va.value(changed) == va.value(afresh)


def test_a_list_without_its_brackets_is_shown_with_them():
    with pytest.raises(va.InputError, match=r"a list in brackets, as in \[0.07,0.06\]"):
        CASE.updated({"contract.surrender_charge": "0.07,0.06"})


def test_a_case_pickles_and_hashes():
    assert {CASE: 1}[pickle.loads(pickle.dumps(CASE))] == 1


@pytest.mark.parametrize("question", [va.value, va.fair_fee, va.simulate])
def test_results_pickle_and_are_plain_json(question):
    result = question(CASE)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


@pytest.mark.parametrize(
    "key", ["tax.income", "contract.gmdb.fee", "inforce.gmwb.base", "policyholder.spouse.age", "numerics.axes.base"]
)
def test_removing_a_key_does_not_add_its_table(key):
    assert CASE.updated({key: None}) == CASE


def test_a_removed_table_starts_anew_and_a_misspelt_one_is_refused():
    taxed = CASE.updated({"tax.income": 0.3, "tax.penalty": 0.2})
    assert taxed.updated({"tax": None, "tax.income": 0.1}).tax == va.Tax(income=0.1)
    with pytest.raises(va.InputError, match="did you mean 'tax'"):
        CASE.updated({"taxx.income": None})
