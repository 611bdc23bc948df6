"""Index-linked policies in a block: each equals the single case, from one compiled schedule."""

import random

import numpy as np
import pytest
from support.small_blocks import COLUMNS, TABLE, basis_of, joined, row

import vacore as va
from vacore.case.case import build_case
from vacore.portfolios.basis import load_basis
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare

CURVE = {"zeros": [0.01, 0.05], "tenors": [1, 10], "compounding": "continuous", "dividend_yield": 0.015}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1}
QUOTES = {"implied_volatility": [[0.25, 0.3], [1, 0.2], [3, 0.17]]}
HESTON = {"kind": "heston", "volatility": 0.25, "long_run_volatility": 0.17, "variance_reversion": 1.5}
MARKETS = {
    "flat": {"volatility": 0.2},
    "quotes": QUOTES,
    "hull_white": {"kind": "hull_white", "mean_reversion": 0.1, "rate_volatility": 0.02, "rate_correlation": 0.3}
    | QUOTES,
    "jumps": {"volatility": 0.15} | JUMPS,
    "jumps_and_quotes": QUOTES | JUMPS,
    "heston": HESTON | {"vol_of_vol": 0.35, "variance_correlation": -0.7},
    "regimes": {"kind": "regime_switching", "volatilities": [0.12, 0.3], "switch_chances": [0.04, 0.2]},
}
CAP = {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.15}
STATES = {"index_ratio": "index_ratio", "option_budget": "option_budget"}
FIGURES = ("liability", "crediting_spread", "insurer_npv", "policyholder_value")


def random_crediting(dice, years):
    method = dice.choice(["cap", "cap", "trigger", "dual_direction", "dual_trigger"])
    keys = {"years": years, "method": method}
    keys[dice.choice(["buffer", "buffer" if "dual" in method else "floor"])] = dice.uniform(0.05, 0.25)
    if "trigger" in method:
        keys["trigger"] = dice.uniform(0.02, 0.1)
    else:
        keys |= dice.choice([{}, {"cap": dice.uniform(0.01, 0.2)}]) | {"participation": dice.uniform(0.6, 1.3)}
    keys |= dice.choice([{}, {"trading_cost": 0.02}])
    spread = dice.choice([0.01, [[0, 0.005], [2.5, 0.02]]])
    return keys | dice.choice([{}, {"market_value_adjustment": True, "yield_spread": spread}])


def both(contract, market, elapsed, term, *, holder=None, ratio=1.1, paths=64, **keys):
    """The case in force, and its block, in which every number of the crediting comes from a column."""
    crediting, holder = contract["crediting"], holder or {"kind": "hold", "lapse": 0.15}
    state = {"index_ratio": ratio, "option_budget": 0.04}
    state |= {"start_yield": 0.035} if crediting.get("market_value_adjustment") else {}
    under_way = elapsed % round(12 * crediting["years"]) > 0
    riders = {name: {"base": 110e3} for name in ("gmdb", "gmab", "glwb") if name in contract}
    tables = {
        "contract": contract | {"premium": 1e5, "term": term / 12, "frequency": 12},
        "policyholder": {"age": 70.5, "mortality": TABLE},
        "market": CURVE | market,
        "behavior": holder,
        "inforce": {"elapsed": elapsed / 12, "account": 90e3} | riders | (state if under_way else {}),
        "numerics": {"threads": 1, "accuracy": 3e-4},
    }
    cells = {key: value for key, value in crediting.items() if isinstance(value, float)}
    product = contract | {"crediting": crediting | {key: {"column": key} for key in cells}}
    product |= {"behavior": holder, "inforce": {key: key for key in state}}
    basis = basis_of(product, market=CURVE | market, numerics={"paths": paths, "threads": 1})
    basis["portfolio"]["horizon"] = -(-(term - elapsed) // 12)
    policy = row(elapsed, term, 846, **cells, **{key: value if under_way else "" for key, value in state.items()})
    return build_case(tables, "."), va.portfolio(policy, basis=basis, **keys)


@pytest.mark.parametrize("seed", range(24))
def test_with_no_volatility_a_policy_equals_the_single_case(seed):
    dice = random.Random(seed)
    years = dice.choice([1 / 12, 0.5, 1, 1, 3, 6])
    contract = {"crediting": random_crediting(dice, years), "charge": dice.choice([0, 0.01])}
    contract |= dice.choice([{}, {"surrender_charge": [0.08, 0.07, 0.06, 0.05, 0.04]}, {"annual_expense": 0.003}])
    contract |= dice.choice([{}, {"gmdb": {"fee": 0.005, "ratchet": 1}}, {"gmab": {"fee": 0.01, "fee_basis": "base"}}])
    holder = None
    if seed % 4 == 0:
        contract |= {"glwb": {"rate": 0.06, "fee": 0.01}, "withdrawal_frequency": 12}
        holder = {"kind": "static", "lapse": 0.05, "dynamic_lapse": True}
    elapsed = dice.choice([dice.randint(1, 80), round(12 * years)])
    term, ratio = elapsed + dice.randint(1, 100), dice.uniform(0.6, 1.3)
    case, block = both(contract, {"volatility": 0}, elapsed, term, holder=holder, ratio=ratio)
    single = va.value(case)
    for name in FIGURES:
        assert block.policies[name][0] == pytest.approx(getattr(single, name), rel=1e-5, abs=0.3), name
    assert block.controls.account_value == 90e3


@pytest.mark.parametrize(("seed", "market"), list(enumerate(MARKETS)))
def test_in_each_market_a_policy_equals_the_single_case_within_their_errors(seed, market):
    dice = random.Random(seed)
    contract = {"crediting": random_crediting(dice, 1), "gmdb": {"fee": 0.005}}
    holder = {"kind": "hold", "lapse": 0.5}  # so that interim values count
    term = 24 if market == "hull_white" else 40
    case, block = both(contract, MARKETS[market], 15, term, holder=holder, ratio=0.93, paths=16384)
    single = va.value(case)
    for name in FIGURES:
        error = block.total[f"{name}_error"] + single.errors[name]
        assert error < 100
        assert block.total[name] == pytest.approx(getattr(single, name), abs=error), name


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("method", ["cap", "dual_direction"])
def test_the_interim_value_today_has_the_markets_own_prices(market, method):
    """The first month's expense is a share of it, whatever the paths."""
    contract = {"crediting": CAP | {"years": 2, "method": method, "trading_cost": 0.03}, "annual_expense": 0.12}
    case, block = both(contract, MARKETS[market], 7, 8, ratio=0.92)
    single = va.value(case.updated({"numerics.accuracy": 1e-2}))
    assert block.total.expenses == pytest.approx(single.expenses, rel=5e-6)


@pytest.mark.parametrize(("market", "elapsed"), [("quotes", 12), ("hull_white", 15), ("jumps", 15)])
def test_greeks_move_the_index_and_the_options_but_not_what_was_fixed(market, elapsed):
    contract = {"crediting": CAP | {"market_value_adjustment": True}, "gmab": {"fee": 0.01}}
    holder, term = {"kind": "hold", "lapse": 0.5}, 24 if market == "hull_white" else 30
    case, block = both(contract, MARKETS[market], elapsed, term, holder=holder, paths=16384, greeks=True)
    single = va.greeks(case.updated({"numerics.accuracy": 1e-3}))
    for prefix, found, errors in [
        ("", single, single.errors),
        ("crediting_spread_", single.crediting_spread, single.errors.crediting_spread),
    ]:
        for name in ("delta", "rho", "vega", "gamma"):
            own, expected = prefix + name.replace("delta", "delta_fund"), getattr(found, name)
            error = block.total[f"{own}_error"] + errors[name]
            assert block.total[own] == pytest.approx(expected, abs=error, rel=2e-3), own


def test_a_shock_is_the_policy_at_another_index_ratio():
    contract, market = {"crediting": CAP, "gmab": {"fee": 0.01}}, MARKETS["flat"]
    shocks = both(contract, market, 15, 40, equity_shocks=[-0.2])[1].shocks
    before, after = (both(contract, market, 15, 40, ratio=ratio)[1].total for ratio in (1.1, 0.88))
    assert shocks.change[0] == pytest.approx(after.liability - before.liability, rel=1e-6)
    assert shocks.crediting_spread_change[0] == pytest.approx(
        after.crediting_spread - before.crediting_spread, rel=1e-6
    )


def two_indices(product, **market):
    market = {"rate": 0.03, "indices": ["large", "small"], "correlation": [[1, 0.6], [0.6, 1]]} | market
    basis = basis_of(product, market=market, columns=COLUMNS | {"funds": "fund"})
    basis["portfolio"] |= {"horizon": 6, "fund_map": {"L": [1, 0], "S": [0, 1], "mix": [0.5, 0.5]}}
    return basis


def test_each_policy_has_the_market_of_its_own_index():
    basis = two_indices({"crediting": CAP, "inforce": STATES}, volatility=[0.15, 0.3], dividend_yield=[0.02, 0.0])
    del basis["mortality"]
    basis["numerics"]["paths"] = 16384
    rows = [row(15, 36, id=fund, fund=fund, index_ratio=0.9, option_budget=0.03) for fund in ("L", "S", "mix")]
    with pytest.warns(va.BadRowsWarning, match="column fund: its fund is a mix of indices"):
        block = va.portfolio(joined(*rows), basis=basis, greeks=True)
    for k, (volatility, dividend_yield) in enumerate([(0.15, 0.02), (0.3, 0.0)]):
        single = va.value(
            va.Case(
                contract=va.Contract(premium=1e5, term=3, frequency=12, crediting=va.Crediting(**CAP)),
                market=va.BlackScholes(rate=0.03, volatility=volatility, dividend_yield=dividend_yield),
                inforce=va.InForce(elapsed=1.25, account=90e3, index_ratio=0.9, option_budget=0.03),
            )
        )
        assert single.engine == "analytic"
        error = block.total.crediting_spread_error
        assert block.policies.crediting_spread[k] == pytest.approx(single.crediting_spread, abs=error)
    assert block.policies.crediting_spread_delta_small[0] == 0 > block.policies.crediting_spread_delta_large[0]
    assert any("crediting_spread, insurer_npv" in note for note in block.notes)


@pytest.mark.parametrize("market", [{"volatility": [0.15, 0.3]}, MARKETS["heston"]])
def test_what_is_compiled_does_not_grow_with_the_rows(market):
    dice, terms = random.Random(1), {"cap": 0.1, "buffer": 0.1, "participation": 1, "trading_cost": 0.01}
    product = {"crediting": CAP | {key: {"column": key} for key in terms}, "inforce": STATES, "gmdb": {"fee": 0.01}}
    rows = []
    for k in range(200):
        cells = {key: usual * dice.uniform(0.5, 1.5) for key, usual in (terms | {"option_budget": 0.04}).items()}
        cells["index_ratio"] = dice.uniform(0.7, 1.3) if k % 12 else 1
        rows.append(row(k, k + dice.randint(1, 70), id=k, fund=dice.choice("LS"), **cells))
    basis = load_basis(two_indices(product, **market))
    shared = prepare(basis, Request())
    (chunk,) = Reader(joined(*rows), basis, shared, mrb=False).chunks(200)
    assert not chunk.faults
    assert shared.products[0].variants.count <= 4


def reasons(rows, product, **tables):
    good = row(13, 24, id="good", index_ratio=1.1, option_budget=0.03)
    with pytest.warns(va.BadRowsWarning):
        return list(va.portfolio(joined(good, *rows), basis=basis_of(product, **tables)).bad_rows.reason)


def test_a_row_that_a_single_case_would_refuse_is_a_bad_row():
    rows = [
        row(13, 24, id="blank", index_ratio="", option_budget=0.03),
        row(12, 24, id="not credited", index_ratio=1.1, option_budget=""),
        row(13, 25, id="renews", index_ratio=1.1, option_budget=0.03),
    ]
    found = reasons(rows, {"crediting": CAP, "inforce": STATES}, market=CURVE | MARKETS["hull_white"])
    for reason, words in zip(found, ["it is blank", "a new segment starts today", "a later segment's"], strict=True):
        assert words in reason


@pytest.mark.parametrize(
    ("product", "key"),
    [
        ({"inforce": {"index_ratio": 1.1}}, "inforce.option_budget"),
        ({"inforce": STATES | {"start_yield": 0.03}}, "inforce.start_yield"),
        ({"later_premiums": [[1.5, 1000]]}, "later_premiums[0][0]"),
        ({"volatility_control": {"target": 0.1}}, "crediting"),
        ({"crediting": CAP | {"floor": {"column": "option_budget"}}}, "crediting.floor"),
    ],
)
def test_a_mistake_in_the_product_stops_the_run(product, key):
    with pytest.raises(va.InputError) as refused:
        va.portfolio(row(index_ratio=1, option_budget=0.1), basis=basis_of({"crediting": CAP} | product))
    assert refused.value.key == f"products.P.{key}"


def test_scenario_files_take_the_options_volatility_from_the_basis():
    product = {"crediting": CAP, "inforce": {"index_ratio": 0.95, "option_budget": 0.03}, "behavior": {"kind": "hold"}}
    growth = np.full((64, 12), np.exp(0.03 / 12))
    tables = {"scenarios": {"files": [growth], "kind": "growth"}, "numerics": {"threads": 1}, "mortality": None}
    policy = row(3, 6)
    with pytest.raises(va.InputError, match=r"market\.volatility is missing"):
        va.portfolio(policy, basis=basis_of(product, market={"rate": 0.03}, **tables))
    market = {"rate": 0.03, "volatility": 0.2}
    with pytest.raises(va.InputError, match="no product has index-linked crediting"):
        va.portfolio(policy, basis=basis_of({"gmab": {}}, market=market, **tables))
    block = va.portfolio(policy, basis=basis_of(product, market=market, **tables))
    later = va.Case(  # its interim value at the term, where the index is known
        contract=va.Contract(premium=1e5, term=0.5, frequency=12, crediting=va.Crediting(**CAP)),
        market=va.BlackScholes(**market),
        inforce=va.InForce(elapsed=0.25, account=90e3, index_ratio=0.95, option_budget=0.03),
    )
    events = va.trace(later, returns=growth[0, :3] - 1).events
    paid = events.account[events.event == "growth"][-1]
    assert block.total.policyholder_value == pytest.approx(paid * np.exp(-0.0075), rel=1e-6)
