"""Any number of a product can come from a column, and the product is still compiled only a few times."""

import random
import re
from dataclasses import fields

import numpy as np
import pytest
from support.small_blocks import BANDS, basis_of, joined, row

import vacore as va
from vacore.case.parsing import with_changes
from vacore.portfolios.basis import load_basis
from vacore.portfolios.portfolio import RunOptions, value_block
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare

STATES = {"principal": 95e3, "rolled_up": 105e3, "highest": 100e3, "fee_due": 1, "amount": 7000, "index_ratio": 1.05}
STATES |= {"option_budget": 0.03, "start_yield": 0.04}
STATIC = {"behavior": {"kind": "static", "lapse": 0.04}, "withdrawal_frequency": 4}
TABLE = {"moneyness": [1.0], "during_charge": 0.02, "first_year_after": 0.2, "later": 0.05}
CHARGES = {"surrender_charge": [0.07, 0.06, 0.05, 0.04, 0.03]}
GLWB = {"glwb": {"rate": 0.05, "fee": 0.01}}
BASE = {"fee": (0.002, 0.02), "fee_barrier": (0.7, 1.3), "roll_up": (0.01, 0.06), "base_cap": (115e3, 150e3)}
BASE |= {"roll_up_cap": (1.2, 1.5), "roll_up_stop_age": (62, 68), "ratchet_stop_age": (62, 68)}
BASE |= {"deferral_guarantee": (1.2, 2), "deferral_years": [4, 5, 7], "ratchet": [0.25, 1, 2]}
RISING = {"fee": 0.01, "roll_up": 0.05, "ratchet": 1, "deferral_guarantee": 1.3, "deferral_years": 6}
WAITS = {"behavior": {"kind": "static", "start": 7}, "withdrawal_frequency": 1}


def under(prefix, values):
    return {f"{prefix}.{key}": each for key, each in values.items()}


# Products, each with the range of the values of some keys. A list has those of a key that sets dates.
PRODUCTS = [
    (
        {"gmab": {}, "flat_fee": 300, "policy_expense": 80, "later_premiums": [[5, 1e4]], "surrender_charge": 0.05}
        | {"behavior": {"kind": "hold", "lapse": 0.04}},
        dict.fromkeys(("charge", "fund_fee", "surrender_charge", "free_withdrawal"), (0.005, 0.08))
        | dict.fromkeys(
            ("initial_expense", "annual_expense", "later_premium_expense", "expense_inflation"), (0.005, 0.08)
        )
        | {"flat_fee": (50, 500), "flat_fee_threshold": (8e4, 12e4), "policy_expense": (50, 200)}
        | {"flat_fee_frequency": [1, 4, 12], "fee_frequency": [1, 4, 12], "gmab.renewal": [3, 4]}
        | under("behavior", {"lapse": (0.01, 0.2), "lapse_multiplier": (0.5, 2), "mass_lapse": (0.1, 0.4)}),
    ),
    (
        {"gmdb": RISING | {"earnings_share": 0.4}},
        under(
            "gmdb", BASE | {"earnings_share": (0.1, 0.5), "earnings_cap": (0.05, 0.3), "lookback_interval": [0.25, 0.5]}
        ),
    ),
    ({"gmab": RISING | {"fee_basis": "base", "roll_up_kind": "simple", "greater_of": True}}, under("gmab", BASE)),
    ({"gmib": RISING | {"annuity_factor": 15}}, under("gmib", BASE | {"annuity_factor": (10, 16)})),
    ({"gmib": {"annuity_rate": 0.02}}, {"gmib.annuity_rate": (0.01, 0.05)}),
    ({"gmwb": RISING | {"rate": 0.07, "increase": "both"}} | WAITS, under("gmwb", BASE | {"rate": (0.05, 0.2)})),
    (
        {"gmwb": {"rate": 0.05, "at_term": "installments", "on_death": "installments"}} | STATIC,
        {"gmwb.rate": (0.03, 0.1), "withdrawal_frequency": [1, 4, 12], "rmd_age": [72, 73]},
    ),
    ({"gmwb": {"rate": 0.2, "on_exhaustion": "lump_sum"}} | STATIC | CHARGES, {"gmwb.rate": (0.1, 0.3)}),
    ({"glwb": RISING | {"rate": 0.05}} | WAITS, under("glwb", BASE | {"rate": (0.03, 0.07)})),
    (
        {"glwb": {"rate": BANDS, "ratchet": 1, "bonus": 0.05, "bonus_years": 4}} | WAITS,
        under("glwb", {"bonus": (0.02, 0.08), "bonus_years": [3, 5], "bonus_restart_age": (61, 68)})
        | {"behavior.start": [4, 6, 7], "behavior.utilization": (0.3, 1)},
    ),
    (GLWB | {"gmdb": {}} | STATIC, {"gmdb.dollar_limit": (0.01, 0.04), "behavior.start_age": (64, 69)}),
    (GLWB | {"behavior": {"kind": "in_the_money"}}, {"behavior.utilization": (0.3, 1)}),
    (GLWB | {"behavior": {"kind": "efficient_start"}, "withdrawal_frequency": 1}, {"behavior.window": (4, 8)}),
    ({"gmwb": {"rate": 0.1}, "behavior": {"kind": "efficient_start"}}, {"behavior.window": (3, 4)}),
    (
        GLWB | {"behavior": {"kind": "static", "lapse": 0.08, "dynamic_lapse": {"upper": 1.5}}},
        under(
            "behavior.dynamic_lapse",
            {"upper": (1, 2), "lower": (0.1, 0.9), "slope": (0.5, 2), "threshold": (0.8, 1.3)},
        ),
    ),
    (
        GLWB | CHARGES | {"gmdb": {}, "gmab": {}, "behavior": {"kind": "static", "lapse_table": TABLE}},
        under(
            "behavior.lapse_table",
            dict.fromkeys(("during_charge", "first_year_after", "later", "discount_rate"), (0.01, 0.1))
            | dict.fromkeys(("gmdb_factor", "gmab_factor", "withdrawal_multiplier"), (0.3, 1)),
        )
        | {"behavior.lapse_multiplier": (0.5, 2)},
    ),
    (
        GLWB | {"behavior": {"kind": "static", "lapse_table": TABLE}},
        {"behavior.lapse_table.years_without_charge": [3, 5], "surrender_charge": (0.01, 0.05)},
    ),
    (
        GLWB
        | {
            "behavior": {"kind": "blend", "parts": [{"weight": 0.4, "kind": "hold"}, {"weight": 0.6, "kind": "static"}]}
        },
        {"behavior.parts[0].weight": (0.1, 0.9), "behavior.parts[0].lapse": (0.01, 0.1)}
        | {"behavior.parts[1].start": [4, 6, 7]},
    ),
    (
        {"crediting": {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.1, "market_value_adjustment": True}}
        | STATIC
        | GLWB,
        under("crediting", dict.fromkeys(("buffer", "cap", "trading_cost", "yield_spread"), (0.01, 0.09)))
        | {"crediting.participation": (0.5, 1.5), "crediting.years": [1, 3, 6]},
    ),
    (
        {"crediting": {"years": 3, "method": "trigger", "floor": 0.1, "trigger": 0.1}},
        under("crediting", dict.fromkeys(("floor", "trigger"), (0.05, 0.2))),
    ),
]
CASES = [(product, key, values) for product, keys in PRODUCTS for key, values in keys.items()]
OTHER_WEIGHT = "behavior.parts[1].weight"


def basis_with(products):
    basis = basis_of({}, numerics={"paths": 32, "threads": 1}) | {"products": products}
    basis["portfolio"]["horizon"] = 10
    return basis


def with_states(product, policies, *, bad_rows=False):
    """Gives each state that is asked for by name."""
    states = {}
    while True:
        basis = load_basis(basis_with({"P": product | {"inforce": states}}))
        try:
            shared = prepare(basis, Request())
            (chunk,) = Reader(policies, basis, shared, mrb=False).chunks(1000)
            asked = [found[1] for *_, why in chunk.faults if (found := re.search(r"inforce\.(\S+) is missing", why))]
        except va.InputError as error:
            if error.code != "missing" or "inforce." not in error.key:
                raise
            asked = [error.key.partition("inforce.")[2]]
        if not asked:
            assert bad_rows or not chunk.faults
            return states, shared.products[0].variants.count
        assert asked[0] not in states
        states[asked[0]] = STATES.get(asked[0].rpartition(".")[2], 0)


@pytest.mark.parametrize(("product", "key", "values"), CASES, ids=[f"{k}-{case[1]}" for k, case in enumerate(CASES)])
def test_a_column_gives_each_row_what_its_value_would_as_a_constant(product, key, values):
    dice, count = random.Random(key), 60
    cells = [values[k % len(values)] if isinstance(values, list) else dice.uniform(*values) for k in range(count)]
    age = 70 * 12 if key == "rmd_age" else 60 * 12
    rows = [
        row(k % 35, 108 + k % 12, age + k % 7, id=k, account=dice.uniform(7e4, 12e4), own=cell, rest=1 - cell)
        for k, cell in enumerate(cells)
    ]

    def changed(own, rest):
        return with_changes(product, [(key, own), *[(OTHER_WEIGHT, rest)] * key.endswith("weight")])

    by_column = changed({"column": "own"}, {"column": "rest"})
    states, variants = with_states(by_column, joined(*rows))
    assert variants <= (len(values) if isinstance(values, list) else 1) * 4

    some = [0, 13, 29]
    products = {f"P{k}": changed(cells[k], 1 - cells[k]) | {"inforce": states} for k in some}
    basis = load_basis(basis_with(products | {"P": by_column | {"inforce": states}}))
    policies = joined(*(rows[k] for k in some), *(rows[k] | {"plan": [f"P{k}"], "id": [-1 - k]} for k in some))
    found = value_block(policies, basis, Request(profit=True), RunOptions()).policies
    for name in ("guarantee_cost", "rider_fees", "insurer_npv", "policyholder_value"):
        np.testing.assert_allclose(found[name][:3], found[name][3:], rtol=1e-7, atol=1e-6, err_msg=name)


def read(product):
    return prepare(load_basis(basis_with({"P": product})), Request())


OWN = {"column": "own"}
PARTS = [{"weight": weight, "kind": "hold"} for weight in (0.3, OWN, {"column": "rest"})]
VALID = [
    {"gmab": {}, "behavior": {"kind": "blend", "parts": PARTS}},
    {"gmab": {}, "behavior": {"kind": "hold", "lapse": OWN, "dynamic_lapse": {"lower": 3, "upper": OWN}}},
    {"gmab": {}, "behavior": {"kind": "hold", "lapse": 0.1, "dynamic_lapse": {"lower": OWN, "upper": 0.005}}},
    {"gmab": {"renewal": "term"}, "crediting": {"years": 6, "method": "cap", "floor": OWN}},
    {"gmab": {"renewal": OWN}, "crediting": {"years": OWN, "method": "cap", "floor": 0.1, "cap": 1.5}},
    {"gmdb": {"ratchet": OWN, "lookback_interval": OWN, "base_cap": OWN}, "withdrawal_frequency": OWN},
    {"gmab": {}, "later_premiums": [[25, 1e4]], "later_premium_expense": OWN},
    GLWB | {"behavior": {"kind": "static", "start_age": 85}},
    GLWB | {"withdrawal_frequency": 1, "behavior": {"kind": "efficient_start", "window": OWN}},
]


@pytest.mark.parametrize("product", VALID)
def test_a_valid_product_is_not_refused_for_the_values_that_it_is_tried_with(product):
    rows = row(0, 144, own=0.2, rest=0.5)
    with_states(product, rows, bad_rows=True)


@pytest.mark.parametrize(
    ("mistake", "key"),
    [
        ({"charge": 2}, "charge"),
        ({"gmab.fee_basis": "bse"}, "gmab.fee_basis"),
        ({"gmab.ratchet_stop_age": 80, "gmab.ratchet": 0}, "gmab.ratchet_stop_age"),
        ({"later_premiums": [[1.03, 1000]]}, "later_premiums[0][0]"),
        ({"inforce.gmab.bse": "own"}, "inforce.gmab.bse"),
    ],
)
@pytest.mark.parametrize("product", [*VALID[:5], VALID[6]])
def test_a_mistake_stops_the_run_whatever_comes_from_columns(product, mistake, key):
    with pytest.raises(va.InputError) as refused:
        read(with_changes(product, mistake.items()))
    assert refused.value.key == f"products.P.{key}"


def test_a_bad_cell_is_only_a_bad_row():
    product = {"gmab": {"fee": OWN}, "behavior": {"kind": "hold", "lapse": {"column": "rest"}}}
    cells = [(0.01, 0.1), (1.5, 0.1), ("x", 0.1), (0.01, -0.2), (0.02, 0)]
    policies = joined(*(row(id=k, own=own, rest=rest) for k, (own, rest) in enumerate(cells)))
    with pytest.warns(va.BadRowsWarning):
        block = va.portfolio(policies, basis=basis_with({"P": product}))
    assert (list(block.policies.id), list(block.bad_rows.column)) == (["0", "4"], ["own", "own", "rest"])


def test_every_number_of_a_product_is_tried_above():
    # A block refuses the first five. The rest serve only holders who choose.
    others = {
        "premium",
        "term",
        "frequency",
        "equity_share",
        "initial_base",
        "reentry_expense",
        "step_up",
        "fee_waiver",
    }
    tables = (va.Contract, va.Crediting, va.GMDB, va.GMAB, va.GMIB, va.GMWB, va.GLWB, va.Static, va.EfficientStart)
    numbers = {
        each.name
        for table in (*tables, va.DynamicLapse, va.LapseTable)
        for each in fields(table)
        if re.match(r"(<class ')?(float|int)", str(each.type))
    }
    assert numbers - others == {key.rpartition(".")[2] for _, key, _ in CASES} - {"weight"}
