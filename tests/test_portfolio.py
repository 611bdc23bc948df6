"""A policy in a block is worth what it is worth alone, and the block's figures follow their definitions."""

import numpy as np
import pytest

import vacore as va
from vacore.block.gan_valdez import PRODUCTS
from vacore.block.tally import tails

TABLE = "iam-2012-basic-male"
NOW = np.datetime64("2025-01")
MARKET = {"rate": 0.03, "volatility": 0.18}
COLUMNS = {
    "id": "id",
    "product": "plan",
    "issue_date": "sold",
    "birth_date": "born",
    "maturity_date": "ends",
    "fund_values": "account",
    "base": "base",
}
RIDERS = {"gmwb": va.GMWB, "glwb": va.GLWB, "gmdb": va.GMDB, "gmab": va.GMAB, "gmib": va.GMIB}
BANDS = [[60, 0.04], [65, 0.05], [75, 0.07]]


def day(months_from_now):
    return f"{NOW + np.timedelta64(months_from_now, 'M')}-01"


def row(elapsed=40, term=120, age=726, **cells):
    """Times are in months."""
    dates = {"sold": day(-elapsed), "born": day(-elapsed - age), "ends": day(term - elapsed) if term else ""}
    return {
        key: [value]
        for key, value in ({"id": "a", "plan": "P", **dates, "account": 90e3, "base": 110e3} | cells).items()
    }


def basis_of(product, **tables):
    return {
        "portfolio": {"valuation_date": day(0)},
        "columns": COLUMNS,
        "products": {"P": product},
        "mortality": {"unisex": TABLE},
        "market": MARKET,
        "numerics": {"paths": 1024, "threads": 1},
    } | tables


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


def assert_same(block, single, volatility):
    """With no volatility they differ only by the rounding of the stored prices."""
    found = block.policies
    if volatility:
        assert abs(found.liability[0] - single.liability) < 1.5 * (found.error[0] + single.errors.liability) + 1
    else:
        assert found.guarantee_cost[0] == pytest.approx(single.guarantee_cost, rel=1e-4, abs=2)
        assert found.rider_fees[0] == pytest.approx(single.rider_fees, rel=1e-4, abs=2)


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


def on_files(folder, growth, product, names=("fund",), rate=0.0, **tables):
    """`growth` is by index, scenario and month."""
    for name, own in zip(names, growth, strict=True):
        np.savetxt(folder / f"{name}.csv", own, delimiter=",")
    scenarios = {"files": [str(folder / f"{name}.csv") for name in names], "kind": "growth"}
    return (
        basis_of(product, market={"rate": rate, "indices": names}, scenarios=scenarios, mortality=None, numerics={})
        | tables
    )


def test_several_funds_and_their_greeks_against_numpy(tmp_path):
    growth = np.exp(np.random.default_rng(1).normal(0, [[[0.05]], [[0.02]]], (2, 300, 60)))
    mix, values, fees = np.array([[1, 0], [0.4, 0.6], [0, 1]]), np.array([3e4, 5e4, 2e4]), np.array([0.01, 0.005, 0])

    def plain(bumps=(0, 0), shift=0.0):
        funds, liability = np.outer(values * (1 + mix @ bumps), np.ones(300)), 0.0
        for month in range(60):
            liability -= funds.sum(axis=0) * -np.expm1(-0.01 / 12) * np.exp(-(0.03 + shift) * month / 12)
            funds = funds * (mix @ growth[..., month]) * np.exp((shift - 0.01 - fees[:, None]) / 12)
        return 2 * np.mean(liability + np.maximum(110e3 - funds.sum(axis=0), 0) * np.exp(-(0.03 + shift) * 5))

    basis = on_files(tmp_path, growth, {"gmab": {"fee": 0.01}}, ("shares", "bonds"), 0.03)
    basis["portfolio"]["fund_map"] = dict(zip("xyz", mix.tolist(), strict=True))
    basis["columns"] = COLUMNS | {"fund_values": ["x", "y", "z"], "fund_fees": ["fx", "fy", "fz"], "weight": "n"}
    policy = row(elapsed=60, n=2, **dict(zip(["x", "y", "z", "fx", "fy", "fz"], [*values, *fees], strict=True)))
    found = va.portfolio(policy, basis=basis, greeks=True).policies
    assert found.liability[0] == pytest.approx(plain(), rel=1e-5)
    for name, step in zip(("delta_shares", "delta_bonds"), 1e-3 * np.eye(2), strict=True):
        assert found[name][0] == pytest.approx((plain(step) - plain(-step)) / 2e-3, rel=5e-3)
    assert found.rho[0] == pytest.approx((plain(shift=1e-4) - plain(shift=-1e-4)) / 2, rel=5e-3)

    basis["scenarios"]["files"].reverse()  # they are known by their names
    assert va.portfolio(policy, basis=basis).policies.liability[0] == found.liability[0]
    with pytest.raises(va.InputError, match="'bonds' in the place of 'equity'"):
        va.portfolio(policy, basis=basis, changes={"market.indices": ["equity", "bonds"]})


def joined(*rows):
    return {key: [each[key][0] for each in rows] for key in rows[0]}


def test_cte_takes_the_greatest_deficiency_of_the_sum(tmp_path):
    # Net outflows of 10, 20 and -25.
    basis = on_files(tmp_path, np.ones((1, 2, 36)), {"gmab": {}})
    basis["products"]["fee"] = {"gmab": {"fee": 0.025, "fee_basis": "base"}, "fee_frequency": 1}
    block = joined(
        row(12, 24, account=100, base=135),
        row(12, 36, id="b", account=100, base=145),
        row(12, 48, id="c", plan="fee", account=5000, base=1000),
    )
    result = va.portfolio(block, basis=basis, cte=[0.7])
    assert result.cash_flows.guarantee_cost - result.cash_flows.rider_fees == pytest.approx([10, 20, -25])
    assert (result.cte.amount[0], result.total.liability) == pytest.approx((30, 5))


def test_cte_weighs_the_boundary_and_the_error_comes_from_totals(tmp_path):
    growth = np.ones((1, 5, 12))
    growth[0, :, 0] = 1 - np.arange(5) / 100  # losses of 0 to 4
    basis = on_files(tmp_path, growth, {"gmab": {}})
    one = row(12, 24, account=100, base=100)
    assert va.portfolio(one, basis=basis, cte=[0.75]).cte.amount[0] == pytest.approx(3.8, rel=1e-4)
    twins = va.portfolio(joined(one, one | {"id": ["b"]}), basis=basis)
    assert twins.total.liability_error == pytest.approx(2 * twins.policies.error[0])


def test_market_risk_benefit(tmp_path):
    basis = on_files(tmp_path, np.ones((1, 2, 12)), {"gmab": {}, "flat_fee": {"column": "fee"}})
    basis["columns"] = COLUMNS | {"fee_ratio": "ratio"}
    block = joined(
        row(0, 12, account=100, base=94, fee=10, ratio=""),
        row(12, 24, id="later", account=100, base=101, fee=8, ratio=0.4),
        row(0, 12, id="capped", account=100, base=120, fee=10, ratio=""),
        row(12, 24, id="unknown", account=100, base=101, fee=8, ratio=""),
    )
    with pytest.warns(va.BadRowsWarning, match="line 5, column ratio"):
        found = va.portfolio(block, basis=basis, mrb=True).policies
    assert found.guarantee_cost == pytest.approx([4, 9, 30])
    assert found.fee_ratio == pytest.approx([0.4, 0.4, 1])
    assert found.market_risk_benefit == pytest.approx([0, 5.8, 20], abs=1e-6)


def test_generated_scenarios_are_martingales_with_their_correlation():
    market = {"rate": 0.03, "indices": ["a", "b"], "volatility": [0.2, 0.1], "correlation": [[1, -0.5], [-0.5, 1]]}
    basis = basis_of({"gmab": {}}, market=market)
    basis["portfolio"] |= {"horizon": 10, "fund_map": {"half": [0.5, 0.5]}}
    result = va.portfolio(row(), basis=basis)
    assert result.martingale.passed.all()
    assert result.martingale["mean"] == pytest.approx(1, abs=0.02)
    single = alone({"gmab": {}}, {"gmab": BASE}, {"rate": 0.03, "volatility": np.sqrt(0.04 + 0.01 - 0.02) / 2})
    assert_same(result, single, volatility=True)


def test_every_form_of_scenario_file_gives_the_same(tmp_path):
    growth = np.exp(np.random.default_rng(2).normal(0.02, 0.03, (1, 40, 80)))
    basis, policy = on_files(tmp_path, growth, {"gmab": {"fee": 0.01}}), row(base=5e5)
    expected = va.portfolio(policy, basis=basis)
    assert not expected.martingale.passed.any()
    assert "real-world" in expected.notes[0]
    long = [(s + 1, m + 1, growth[0, s, m]) for m in range(80) for s in range(40)]
    wealth = np.column_stack([np.ones(40), growth[0].cumprod(axis=1)])
    for kind, table, header in (
        ("growth", long, "scenario,month,fund"),
        ("returns", growth[0] - 1, ""),
        ("cumulative", wealth, ""),
    ):
        np.savetxt(tmp_path / "fund.csv", table, delimiter=",", header=header, comments="")
        found = va.portfolio(policy, basis=basis, changes={"scenarios.kind": kind})
        assert found.total.liability == pytest.approx(expected.total.liability, rel=1e-6)
    with pytest.raises(va.InputError, match=r"scenarios\.kind"):
        va.portfolio(policy, basis=basis)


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
        ({"products.P.term": 5}, "comes from the file"),
        ({"products.P.gmab.fees": 0.01}, "products.P.gmab"),
        ({"products.P.behavior.kind": "optimal"}, "products.P.behavior"),
        ({"products.P.gmwb.rate": 0.05}, "inforce.gmwb.amount is missing"),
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


def test_the_error_of_a_cte_covers_the_true_tail_mean():
    # An exponential has no memory, so its CTE is its quantile plus 1.
    runs = [tails(np.random.default_rng(seed).exponential(size=(1, 1000)), [0.7, 0.95]) for seed in range(400)]
    covered = np.mean([abs(run["amount"] - 1 + np.log(1 - run["level"])) <= run["error"] for run in runs], axis=0)
    assert covered == pytest.approx([0.95, 0.95], abs=0.03)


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
    for headings, cause in ((("other", "equity"), "another fund's place"), (("equity", "equity"), "twice")):
        with pytest.raises(va.InputError, match=cause):
            run(*headings)


@pytest.mark.parametrize(
    ("cells", "cure"),
    [
        ({"fixed": 0.4}, "one of 0, 0.04, 0.05, 0.07"),
        ({"drew": 0.5}, "one of 0, 1"),
        ({"account": "5%"}, "not a share"),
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


def test_each_total_has_an_error_that_matches_its_spread_over_seeds():
    basis = basis_of({"gmab": {"fee": 0.01}, "charge": 0.01}, columns=COLUMNS | {"fee_ratio": "ratio"})
    totals = [
        va.portfolio(row(ratio=0.4), basis=basis | {"numerics": {"paths": 512, "seed": seed}}, mrb=True).total
        for seed in range(30)
    ]
    for name in ("liability", "guarantee_cost", "rider_fees", "fees", "market_risk_benefit"):
        spread = np.std([total[name] for total in totals], ddof=1)
        assert np.mean([total[f"{name}_error"] for total in totals]) == pytest.approx(2 * spread, rel=0.45)
