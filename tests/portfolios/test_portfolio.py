"""A policy in a block is worth what it is worth alone, on the terms that its basis gives."""

import numpy as np
import pytest
from support.small_blocks import BANDS, MARKET, TABLE, assert_same, basis_of, day, joined, row

import vacore as va
from vacore.portfolios.gan_valdez import PRODUCTS

RIDERS = {"gmwb": va.GMWB, "glwb": va.GLWB, "gmdb": va.GMDB, "gmab": va.GMAB, "gmib": va.GMIB}


def alone(contract, inforce, market, *, elapsed=40, term=120, age=726, behavior=None):
    riders = {name: made(**contract[name]) for name, made in RIDERS.items() if name in contract}
    states = {name: va.RiderState(**inforce[name]) for name in RIDERS if name in inforce}
    return va.value(
        va.Case(
            contract=va.Contract(premium=1e5, term=term / 12 or None, frequency=12, **contract | riders),
            policyholder=va.Policyholder(age=age / 12, mortality=TABLE),
            market=va.BlackScholes(**market),
            inforce=va.InForce(**{"elapsed": elapsed / 12, "account": 90e3} | inforce | states),
            behavior=behavior and (va.Hold() if behavior == {"kind": "hold"} else va.Static(**behavior)),
            numerics=va.Numerics(paths=2048, threads=1),
        )
    )


@pytest.mark.parametrize("volatility", [0.0, 0.18])
@pytest.mark.parametrize("name", PRODUCTS)
def test_each_gan_valdez_product_equals_the_single_case(name, volatility):
    policy = {key: value[:1] for key, value in va.synthetic_policies(1).items()}
    cells = {f"FundValue{k}": 0 for k in range(2, 11)} | {
        "productType": name, "gender": "M", "issueDate": day(-40), "matDate": day(56), "birthDate": day(-766),
        "FundValue1": 60e3, "FundFee1": 0, "riderFee": 0.006, "rollUpRate": 0.05, "gbAmt": 110e3,
        "gmwbBalance": 85e3, "wbWithdrawalRate": 0.05,
    }  # fmt: skip
    market = MARKET | {"volatility": volatility}
    basis = {"portfolio": {"horizon": 15}, "mortality": {"unisex": TABLE}, "market": market, "numerics": {"threads": 1}}
    block = va.portfolio(policy | {key: [value] for key, value in cells.items()}, basis=basis)

    kind, rise = (name[:2], name[2:]) if name[2:] in ("RP", "RU", "SU") else (name[2:], "SU")
    rider, keys = {
        "DB": ("gmdb", {}),
        "MB": ("gmab", {}),
        "AB": ("gmab", {"renewal": 8}),
        "IB": ("gmib", {"annuity_rate": 0.05}),
        "WB": ("gmwb", {"rate": 0.05, "at_term": "base"} | ({} if rise == "RP" else {"increase": "amount"})),
    }[kind]
    contract = {
        "charge": 0.02,
        rider: {"fee": 0.006, **keys, **{"RP": {}, "RU": {"roll_up": 0.05}, "SU": {"ratchet": 1}}[rise]},
    }
    contract |= {"gmdb": {"shares_base": rider}} if kind != name[:2] else {}
    contract |= {"withdrawal_frequency": 1} if kind == "WB" else {}
    state = {"account": 60e3, rider: {"base": 85e3, "amount": 5500} if kind == "WB" else {"base": 110e3}}
    assert_same(block, alone(contract, state, market, term=220 if kind == "AB" else 96), volatility)


BASE = {"base": 110e3}
GLWB = {"rate": BANDS, "fee": 0.01, "fee_basis": "base", "ratchet": 1}
WAITING = {"glwb": BASE, "first_withdrawal": "never"}
CHARGES = [0.08] * 12
# A contract, the block's state, the single case's state, and what differs from the usual times and holder.
OWN = {
    "for life, with dynamic lapses": (
        {"glwb": GLWB | {"bonus": 0.05, "bonus_years": 10}, "fee_frequency": 4, "surrender_charge": CHARGES},
        {"glwb": {"rate": 0}, "withdrew_this_year": 0},
        WAITING | {"withdrawn_this_year": 0},
        {"term": 0, "behavior": {"start_age": 67, "lapse": [0.02, 0.03, 0.04, 0.05, 0.1], "dynamic_lapse": True}},
    ),
    "a rate already fixed": ({"glwb": GLWB}, {"glwb": {"rate": 0.04}}, {"glwb": BASE, "first_withdrawal": 1}, {}),
    "sold beyond the last band": (
        {"glwb": GLWB}, {"glwb": {"rate": 0.07}}, {"glwb": BASE, "first_withdrawal": 1}, {"age": 77 * 12, "term": 0},
    ),
    "an income not yet started": (
        {"glwb": GLWB, "charge": 0.06}, {"glwb": {"rate": 0}}, WAITING, {"behavior": {"kind": "hold"}},
    ),
    "a term before the first band": ({"glwb": GLWB}, {"glwb": {"rate": 0}}, WAITING, {"age": 480}),
    "an annuity rate and a stop age": (
        {"gmib": {"annuity_rate": 0.04, "roll_up": 0.05, "roll_up_stop_age": 68}}, {}, {"gmib": BASE}, {},
    ),
    "an annuity factor": ({"gmib": {"annuity_factor": 14, "fee": 0.01}}, {}, {"gmib": BASE}, {}),
    "renewals": ({"gmab": {"renewal": 4, "fee": 0.01}, "flat_fee": 300}, {}, {"gmab": BASE}, {}),
    "a charge at maturity": (
        {"gmab": {"fee": 0.01}, "surrender_charge": CHARGES, "surrender_charge_at_maturity": True, "charge": 0.02},
        {}, {"gmab": BASE}, {},
    ),
    "a charge on the last withdrawal": (
        {"gmwb": {"rate": 0.02, "withdrawal_limit": "base", "fee": 0.05}, "surrender_charge": [0.6] * 12},
        {"gmwb": {"amount": 2000}}, {"gmwb": BASE | {"amount": 2000}}, {},
    ),
    "steps, and a term between withdrawals": (
        {"gmwb": {"rate": [[2, 0.1], [5, 0.15]], "fee": 0.01}, "withdrawal_frequency": 2, "charge": 0.03},
        {"gmwb": {"amount": 11e3}}, {"gmwb": BASE | {"amount": 11e3}}, {"term": 124},
    ),
    "two bases and a cap": (
        {"gmab": {"fee": 0.01}, "gmdb": {"roll_up": 0.06, "roll_up_cap": 1.5, "ratchet": 1, "greater_of": True}},
        {"gmdb": {"base": 130e3, "rolled_up": 120e3, "principal": 1e5}},
        {"gmab": BASE, "gmdb": {"base": 130e3, "rolled_up": 120e3, "principal": 1e5}},
        {},
    ),
}  # fmt: skip


@pytest.mark.parametrize("volatility", [0.0, 0.18])
@pytest.mark.parametrize("name", OWN)
def test_a_product_of_the_users_own_equals_the_single_case(name, volatility):
    contract, state, inforce, others = OWN[name]
    times = {key: value for key, value in others.items() if key != "behavior"}
    holder = {"behavior": {"kind": "static"} | others["behavior"]} if "behavior" in others else {}
    market = MARKET | {"volatility": volatility}
    basis = basis_of(contract | {"inforce": state} | holder if state else contract | holder, market=market)
    block = va.portfolio(row(**times), basis=basis)
    assert_same(block, alone(contract, inforce, market, **others), volatility)


@pytest.mark.parametrize("name", ["an annuity rate and a stop age", "an income not yet started"])
def test_rho_equals_a_fresh_run_at_another_rate(name):
    contract, state, _, others = OWN[name]
    basis = basis_of(contract | others | ({"inforce": state} if state else {}), numerics={"paths": 256})
    basis["portfolio"]["horizon"] = 10
    up, down = (va.portfolio(row(), basis=basis, changes={"market.rate": rate}).total for rate in (0.0301, 0.0299))
    found = va.portfolio(row(), basis=basis, greeks=True).total
    assert found.rho == pytest.approx((up.liability - down.liability) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("sold", "ends", "months", "rises"),
    [("2020-01-10", "2026-01-10", 13, 2), ("2020-01-01", "2026-01-01", 12, 1), ("2020-01-05", "2025-01-05", 1, 1),
     ("2019-12-25", "2025-12-25", 12, 1), ("2020-03-10", "2025-03-10", 2, 1)],
)  # fmt: skip
def test_rounding_never_skips_an_anniversary_or_the_term(sold, ends, months, rises):
    basis = basis_of({"gmab": {"roll_up": 0.1}}, market={"rate": 0.03, "volatility": 0.0}, mortality=None)
    found = va.portfolio(row(sold=sold, ends=ends), basis=basis).policies
    assert found.liability[0] == pytest.approx(110e3 * 1.1**rises * np.exp(-0.03 * months / 12) - 90e3, rel=1e-5)


def test_generated_scenarios_are_martingales_with_their_correlation():
    market = {"rate": 0.03, "indices": ["a", "b"], "volatility": [0.2, 0.1], "correlation": [[1, -0.5], [-0.5, 1]]}
    basis = basis_of({"gmab": {}}, market=market)
    basis["portfolio"] |= {"horizon": 10, "fund_map": {"half": [0.5, 0.5]}}
    result = va.portfolio(row(), basis=basis)
    assert result.martingale.passed.all()
    assert result.martingale["mean"] == pytest.approx(1, abs=0.02)
    single = alone({"gmab": {}}, {"gmab": BASE}, {"rate": 0.03, "volatility": np.sqrt(0.04 + 0.01 - 0.02) / 2})
    assert_same(result, single, volatility=True)


def test_a_rate_in_percent_and_an_empty_new_policy_are_bad_rows():
    basis = basis_of({"glwb": GLWB, "inforce": {"glwb": {"rate": "rate"}}}, numerics={"paths": 256})
    block = joined(
        row(rate=0.04), row(id="b", rate=4), row(0, id="c", rate=0, account=0), row(0, id="d", rate=0, base=0)
    )
    with pytest.warns(va.BadRowsWarning, match="2 of 4"):
        result = va.portfolio(block, basis=basis)
    assert list(result.bad_rows.column) == ["rate", "account"]
    assert "base of 0" in result.notes[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"portfolio.valuation_date": "123"}, "valuation_date"),
        ({"portfolio.horizen": 3}, "horizon"),
        ({"portfolio.fund_map": {"1": [0.9]}}, "sum to 0.9"),
        ({"market.drift": 0.05}, "risk-neutral"),
        ({"market.volatility": 18}, "market.volatility"),
        ({"market.indices": ["a", "b"], "market.volatility": [0.1, 0.1]}, "correlation is missing"),
        ({"mortality.unisex": "no-such-table"}, "mortality.unisex"),
        ({"columns.base": "basis"}, "no column 'basis'"),
        ({"products.P.term": 5}, "comes from the in-force file"),
        ({"products.P.gmab.fees": 0.01}, "products.P.gmab"),
        ({"products.P.behavior.kind": "utility"}, "products.P.behavior"),
        ({"products.P.gmwb.rate": 0.05}, "inforce.gmwb.amount is missing"),
        ({"products.P.gmwb.rate": 0, "products.P.inforce.gmwb.amount": 500}, "^products.P.inforce.gmwb.amount = 500"),
        (
            {"products.P.gmdb.shares_base": "gmab", "products.P.inforce": {"gmab": {"base": 1}, "gmdb": {"base": 2}}},
            "same balance",
        ),
        ({"format": 2}, "format"),
    ],
)
def test_bad_bases_are_refused(changes, message):
    with pytest.raises(va.InputError, match=message):
        va.portfolio(row(), basis=basis_of({"gmab": {"fee": 0.01}}, numerics={"paths": 64}), changes=changes)


@pytest.mark.parametrize("name", ["an annuity rate and a stop age", "an income not yet started"])
def test_key_rate_rhos_equal_fresh_runs_on_bent_curves_and_sum_to_rho(name):
    contract, state, _, others = OWN[name]
    basis = basis_of(contract | others | ({"inforce": state} if state else {}), numerics={"paths": 256})
    basis["portfolio"]["horizon"] = 10
    keys, tenors = [2, 10, 20], np.arange(1, 12 * 80) / 12
    found = va.portfolio(row(), basis=basis, key_rates=keys).total
    assert sum(found[f"rho_{key}"] for key in keys) == pytest.approx(found.rho, rel=1e-3)

    def on(rates):
        market = {"zeros": rates.tolist(), "tenors": tenors.tolist(), "compounding": "continuous", "volatility": 0.18}
        return va.portfolio(row(), basis=basis | {"market": market}).total.liability

    for key, peak in zip(keys, 1e-4 * np.eye(3), strict=True):
        tent = np.interp(tenors, keys, peak)
        assert found[f"rho_{key}"] == pytest.approx((on(0.03 + tent) - on(0.03 - tent)) / 2, rel=0.01)


def test_a_block_follows_a_users_own_rule_at_each_policys_age(tmp_path):
    def from_65(state):
        return {"lapse": 0.04, "utilization": float(state.age >= 65 - 1e-9)}

    def run(behavior):
        product = {"glwb": {"rate": 0.05, "fee": 0.01}, "withdrawal_frequency": 1, "behavior": behavior}
        rows = joined(row(age=720), row(age=660, id="b"))
        basis = basis_of(product, numerics={"paths": 128})
        return va.portfolio(rows, basis=basis, out=tmp_path / "out.csv").policies.liability

    built_in = run({"kind": "static", "start_age": 65, "lapse": 0.04})
    assert run({"kind": "custom", "rule": from_65}) == pytest.approx(built_in, rel=1e-9)
    assert run(va.Custom(rule=from_65)) == pytest.approx(built_in, rel=1e-9)
    with pytest.raises(va.InputError, match="raised ZeroDivisionError"):
        run({"kind": "custom", "rule": lambda state: 1 / 0})


@pytest.mark.parametrize(
    ("objects", "tables"),
    [
        ({"gmab": va.GMAB(roll_up=0.05, roll_up_stop_age=67)}, {"gmab": {"roll_up": 0.05, "roll_up_stop_age": 67}}),
        (
            {
                "glwb": va.GLWB(rate=0.05),
                "behavior": va.Static(start_age=67, lapse=0.1, dynamic_lapse=va.DynamicLapse()),
            },
            {"glwb": {"rate": 0.05}, "behavior": {"start_age": 67, "lapse": 0.1, "dynamic_lapse": True}},
        ),
        ({"glwb": {"rate": np.array(BANDS)}}, {"glwb": {"rate": BANDS}}),
        ({"gmdb": va.GMDB(), "gmab": None}, {"gmdb": {}}),
    ],
)
def test_objects_and_arrays_in_a_product_mean_what_its_tables_do(objects, tables):
    state = {"inforce": {"glwb": {"rate": 0}}} if tables.get("glwb", {}).get("rate") == BANDS else {}
    one, other = (
        va.portfolio(row(), basis=basis_of(each | state, numerics={"paths": 64})) for each in (objects, tables)
    )
    assert one.total.liability == other.total.liability > 0


def test_a_basis_changes_only_the_keys_that_it_names_of_a_built_in_product():
    def run(**changes):
        basis = {"portfolio": {"horizon": 30}, "market": MARKET, "mortality": {"unisex": TABLE}}
        basis["portfolio"]["fund_map"] = {str(k): [1] for k in range(1, 11)}
        return va.portfolio(va.synthetic_policies(38), basis=basis, changes={"numerics.paths": 64} | changes)

    plain, lapsing = run(), run(**{"products.mbrp.behavior.lapse": 0.05})
    own = plain.policies.product == "MBRP"
    shares = lapsing.policies.guarantee_cost[own] / plain.policies.guarantee_cost[own]
    assert own.any()
    assert np.all((shares > 0.95**30) & (shares < 0.95))
    assert np.array_equal(lapsing.policies.liability[~own], plain.policies.liability[~own])
    assert any("no valued row has: MBRPP" in note for note in run(**{"products.MBRPP.charge": 0.01}).notes)


def test_columns_of_money_go_to_the_funds_that_they_are_named_for():
    market = {"rate": 0.03, "indices": ["equity", "bonds"], "volatility": [0.2, 0.05], "correlation": np.eye(2)}
    basis, policy = basis_of({"gmab": {}}, market=market, numerics={"paths": 64}), row(equity=8e4, bonds=1e4, other=1e4)

    def run(*headings):
        return va.portfolio(policy, basis=basis, changes={"columns.fund_values": headings}).total.liability

    assert run("bonds", "equity") == pytest.approx(run("equity", "bonds")) == run("equity", "other")
    for headings, cause in ((("other", "equity"), "in the place of fund"), (("equity", "equity"), "twice")):
        with pytest.raises(va.InputError, match=cause):
            run(*headings)


@pytest.mark.parametrize(
    ("cells", "cure"),
    [
        ({"fixed": 0.4}, "one of 0, 0.04, 0.05, 0.07"),
        ({"drew": 0.5}, "give 1 or 0"),
        ({"account": "5%"}, "no % sign"),
    ],
)
def test_a_state_that_the_product_cannot_have_is_a_bad_row(cells, cure):
    state = {"glwb": {"rate": "fixed"}, "withdrew_this_year": "drew"}
    basis = basis_of({"glwb": {"rate": BANDS, "bonus": 0.05}, "inforce": state}, numerics={"paths": 64})
    assert va.portfolio(row(fixed="5%", drew=1), basis=basis).valued == 1
    with pytest.raises(va.InputError, match=cure):
        va.portfolio(row(**{"fixed": 0.05, "drew": 1} | cells), basis=basis)


def test_a_rule_is_not_asked_about_the_term():
    product = {"gmab": {}, "behavior": va.Custom(rule=lambda state: ([0.05] * 10)[int(state.time)])}
    assert va.portfolio(row(), basis=basis_of(product, numerics={"paths": 64})).total.liability > 0
