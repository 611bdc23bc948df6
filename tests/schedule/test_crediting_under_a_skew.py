"""Index-linked crediting under jumps, a random variance, regimes and a term structure."""

import math
from pathlib import Path

import numpy as np
import pytest
from reference_models import plain_crediting as plain
from reference_models import plain_skew_crediting as nested
from support.agreement import assert_agree, quick_value, valued

import vacore as va
from vacore import _core
from vacore.analysis.trace import trace_table
from vacore.case.case import build_case
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import AS_GIVEN

PREMIUM = 100_000
CURVE = {"rate": 0.04, "dividend_yield": 0.015}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1}
# It breaks the Feller condition, so the variance reaches 0.
HESTON = {"kind": "heston", "volatility": 0.15, "long_run_volatility": 0.22, "variance_reversion": 1.5}
HESTON |= {"vol_of_vol": 0.5, "variance_correlation": -0.7}
MARKETS = {
    "jumps": {"volatility": 0.14} | JUMPS,
    "heston": HESTON,
    "bates": HESTON | JUMPS,
    "regimes": {"kind": "regime_switching", "volatilities": [0.12, 0.27], "switch_chances": [0.04, 0.21]},
    "rates": HESTON | {"mean_reversion": 0.05, "rate_volatility": 0.015},
    "terms": {"implied_volatility": [[1, 0.25], [2, 0.2], [4, 0.22]]},
}
CAP = {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.15}
DESIGNS = [
    {"method": "cap", "floor": 0.1, "cap": 0.2, "participation": 0.8},
    {"method": "dual_direction", "buffer": 0.15, "cap": 0.25},
    {"method": "trigger", "buffer": 0.1, "trigger": 0.09},
    {"method": "cap", "buffer": 0.2, "participation": 1.2},
]
LIFE = {"age": 70, "mortality": [0.1, 0.15, 0.2, 0.3, 1.0]}
UNDER_WAY = {"elapsed": 0.4, "account": 95_000, "index_ratio": 0.88, "option_budget": 0.02}
FIGURES = ("benefits", "guarantee_cost", "fees", "surrender_charges", "insurer_npv")


def case_of(market, contract, **tables):
    market = CURVE | (MARKETS[market] if isinstance(market, str) else market)
    contract = {"premium": PREMIUM, "surrender_charge": [0.0]} | contract
    return build_case({"contract": contract, "market": market, "behavior": {"lapse": 0.0}} | tables, Path())


def quantlib_call(market, years, spot=1.0):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual360())) for rate in CURVE.values())
    terms = (*curves, ql.QuoteHandle(ql.SimpleQuote(spot)), market.volatility**2, market.variance_reversion)
    terms += (market.long_run_volatility**2, market.vol_of_vol, market.variance_correlation)
    if market.jump_intensity:
        process = ql.BatesProcess(*terms, market.jump_intensity, market.jump_mean, market.jump_volatility)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-12, 100_000)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-12, 100_000)

    def call(strike):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + round(360 * years))
        )
        option.setPricingEngine(engine)
        return option.NPV()

    return call


def quantlib_options(case, years, spot=1.0):
    call, discount = quantlib_call(case.market, years, spot), math.exp(-0.04 * years)

    def digital(strike):
        return (call(strike - 1e-4) - call(strike + 1e-4)) / 2e-4

    return sum(plain.legs_from(case.contract.crediting, call, digital, discount, spot * math.exp(0.025 * years)))


# ---- Closed forms


@pytest.mark.parametrize("market", ["heston", "bates"])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_one_segment_costs_what_quantlib_asks_for_its_options(market, design):
    case = case_of(market, {"term": 2, "crediting": {"years": 2, **design}}, inforce=UNDER_WAY)
    found = va.value(case)
    assert found.engine == "analytic"
    assert found.benefits == pytest.approx(95_000 * (math.exp(-0.064) + quantlib_options(case, 1.6, 0.88)), abs=2e-3)
    assert 0 < found.errors.benefits < 1e-3


def test_a_term_structure_prices_each_segment_at_its_forward_volatility():
    def worth(market, term):
        return va.value(case_of(market, {"term": term, "crediting": CAP})).benefits / PREMIUM

    forwards = [0.25, math.sqrt(2 * 0.2**2 - 0.25**2), math.sqrt(2 * 0.22**2 - 0.2**2)]
    assert worth("terms", 3) == pytest.approx(math.prod(worth({"volatility": each}, 1) for each in forwards))


@pytest.mark.parametrize(("market", "term"), [("jumps", 4), ("terms", 4), ("heston", 2), ("regimes", 1.5)])
def test_closed_forms_agree_with_the_grid_and_with_paths(market, term):
    crediting = {"years": 2, "trading_cost": 0.001, **DESIGNS[1]}
    contract = {"term": term, "frequency": 2, "charge": 0.01, "surrender_charge": [0.05], "crediting": crediting}
    case = case_of(market, contract, policyholder=LIFE, behavior={"lapse": 0.2}, inforce=UNDER_WAY)
    exact = va.value(case)
    assert exact.engine == "analytic"
    for engine in ("grid", "sobol"):
        assert_agree(exact, quick_value(case, engine=engine), FIGURES)


def test_segments_that_share_a_random_volatility_have_no_closed_form():
    """Calm follows calm, so the product of the credits' means is wrong, as is a gain measured from the budget."""
    slow = {"kind": "regime_switching", "volatilities": [0.05, 0.5], "switch_chances": [1e-9, 1e-9]}
    contract = {"term": 4, "crediting": CAP}
    case = case_of(slow, contract)
    with pytest.raises(va.InputError, match="no closed form"):
        valued(case, engine="analytic")
    mixed = np.mean([va.value(case_of({"volatility": each}, contract)).benefits for each in (0.05, 0.5)])
    for engine in ("grid", "sobol"):
        found = quick_value(case, engine=engine)
        assert found.benefits == pytest.approx(mixed, abs=found.errors.benefits)


def test_a_trading_cost_that_could_use_up_the_account_has_no_closed_form():
    contract = {"term": 2, "frequency": 2, "crediting": CAP | {"years": 2, "trading_cost": 0.03}}
    with pytest.raises(va.InputError, match="no closed form"):
        valued(case_of("jumps", contract), engine="analytic")


# ---- Interim values


@pytest.mark.parametrize("market", ["heston", "bates"])
def test_given_returns_are_valued_at_todays_variance(market):
    case = case_of(market, {"term": 1, "frequency": 12, "crediting": CAP})
    returns = np.random.default_rng(1).normal(0, 0.05, 11)
    events, budget = va.trace(case, returns=returns.tolist()).events, quantlib_options(case, 1)
    lefts = 1 - np.arange(1, 12) / 12
    ratios = np.cumprod(1 + returns)
    expected = [1 - budget * left + quantlib_options(case, left, x) for left, x in zip(lefts, ratios, strict=True)]
    assert events.account[events.event == "growth"] / PREMIUM == pytest.approx(expected, abs=resolve(case).price_error)


def simulated(case, path):
    """The index's growth factors, and the factors by date, of a traced path."""
    model = resolve(case, real_world=True, discounted=False)
    found = _core.market_path(model.schedule, _core.Sampling(_core.Sampler.philox, case.numerics.seed, 1, None), path)
    growth = np.array(found.account) * model.segments.carry
    return growth, np.reshape(found.factor or np.zeros_like(growth), (len(growth), -1))


@pytest.mark.parametrize("seed", range(4))
def test_a_simulated_path_is_that_of_the_nested_model(seed):
    crediting = {"years": 2, "trading_cost": 0.002, "market_value_adjustment": True, **DESIGNS[seed]}
    contract = {"frequency": 2, "charge": 0.01, "crediting": crediting, "gmdb": {"fee": 0.005, "ratchet": 1}}
    contract["glwb"] = {"fee": 0.01, "rate": 0.1, "fee_basis": "base"}
    state = UNDER_WAY | {"start_yield": 0.03, "withdrawn_this_year": 0, "first_withdrawal": "never"}
    state |= {"gmdb": {"base": 105_000}, "glwb": {"base": 100_000}}
    market = MARKETS[["jumps", "heston", "bates", "regimes"][seed]] | {"drift": 0.07}
    case = case_of(market, contract, policyholder=LIFE, inforce=state)
    error = resolve(case).price_error * PREMIUM
    assert error < 0.1 * 1e-4 * PREMIUM
    for path in range(3):
        growth, states = simulated(case, path)
        expected = plain.run(case, growth[None], nested.segments_on(case, np.append(0.0, states)[None]))
        events = va.trace(case, path=path).events
        accounts = [account[0] for account, _, _ in expected.grown]
        assert events.account[events.event == "growth"] == pytest.approx(accounts, abs=error)
        assert events.benefits @ events.chance == pytest.approx(expected.cash["benefits"].sum(), abs=error)


def test_a_path_with_random_rates_follows_the_variance_too():
    barely = MARKETS["rates"] | {"rate_volatility": 1e-9, "drift": 0.07}
    case = case_of(barely, {"term": 2, "frequency": 2, "crediting": CAP | {"years": 2}})
    growth, factors = simulated(case, 0)
    assert np.ptp(factors[:, 1]) > 0.005
    expected = plain.run(case, growth[None], nested.segments_on(case, np.append(0.0, factors[:, 1])[None]))
    events = va.trace(case).events
    assert events.account[events.event == "growth"] == pytest.approx([each[0][0] for each in expected.grown], abs=0.3)


def test_random_rates_add_their_variance_to_each_interim_value():
    """With no charge, a lapse's mean is that of the bond and of the options, which are martingales."""
    contract = {"term": 4, "crediting": CAP | {"years": 4, "cap": 0.6}}
    case = case_of("rates", contract, behavior={"lapse": 0.3})
    discounts = case.market.discount([1, 2, 3, 4])
    budget = sum(nested.legs(case, 0, 4, 0.15**2, math.exp(0.1), discounts[-1]))[0]
    means = discounts * (1 - budget * np.array([3, 2, 1, 0]) / 4) + budget
    found = valued(case, paths=2**15)
    expected = PREMIUM * means @ [0.3, 0.21, 0.147, 0.343]
    assert found.benefits == pytest.approx(expected, abs=1.5 * found.errors.benefits)
    assert found.errors.benefits < 25


@pytest.mark.parametrize("market", ["jumps", "bates", "regimes"])
def test_the_grid_and_paths_agree_across_renewals(market):
    """Only the paths take the options' gain as a control, so this also shows that its mean is 0."""
    contract = {"term": 3, "frequency": 2, "crediting": CAP, "gmdb": {"fee": 0.005}}
    case = case_of(market, contract, policyholder=LIFE, behavior={"lapse": 0.1})
    grid, paths = valued(case, engine="grid", accuracy=5e-4), valued(case, paths=2**15)
    assert_agree(grid, paths, FIGURES)
    assert paths.errors.benefits < 30


def test_values_are_those_of_the_nested_model():
    contract = {"term": 2, "frequency": 2, "crediting": CAP, "gmdb": {"fee": 0.005, "ratchet": 1}}
    case = case_of("bates", contract, policyholder=LIFE | {"mortality": [0.5, 0.5, 1.0]}, behavior={"lapse": 0.1})
    growth, variances = nested.heston_paths(case, 6000, seed=1)
    expected = plain.present_values(case, growth, nested.segments_on(case, variances, panels=12))
    found = valued(case, paths=2**14)
    for key in ("benefits", "guarantee_cost", "fees"):
        within = 3 * expected[key].std() / math.sqrt(6000) + found.errors[key]
        assert getattr(found, key) == pytest.approx(expected[key].mean(), abs=within), key


# ---- Other questions


def test_a_holder_who_chooses_under_no_vol_of_vol_is_in_black_scholes():
    contract = {"term": 3, "frequency": 2, "charge": 0.01, "crediting": CAP, "surrender_charge": [0.03, 0.02]}
    tables = {"behavior": {"kind": "optimal", "actions": ["surrender"]}}
    still = HESTON | {"volatility": 0.2, "long_run_volatility": 0.2, "vol_of_vol": 0}
    lognormal = valued(case_of({"volatility": 0.2}, contract, **tables), accuracy=3e-4)
    assert_agree(lognormal, valued(case_of(still, contract, **tables), accuracy=3e-4), FIGURES)
    case = case_of("heston", contract, **tables)
    assert_agree(quick_value(case, engine="grid"), quick_value(case, engine="sobol"), FIGURES)


def test_the_spreads_greeks_are_those_of_quantlibs_options():
    case = case_of("heston", {"term": 2, "crediting": CAP | {"years": 2}}, inforce=UNDER_WAY)
    found = va.greeks(case).crediting_spread

    def cost(ratio=0.88, volatility=0.15):
        return -95_000 * quantlib_options(case.updated({"market.volatility": volatility}), 1.6, ratio)

    assert found.delta == pytest.approx((cost(0.88 * 1.0001) - cost(0.88 * 0.9999)) / 2e-4, rel=1e-4)
    assert found.vega == pytest.approx((cost(volatility=0.1501) - cost(volatility=0.1499)) / 0.02, rel=1e-3)


def test_solving_for_a_cap():
    case = case_of("bates", {"term": 1, "frequency": 4, "crediting": CAP})
    cap = va.solve(case, "contract.crediting.cap", target="insurer_npv", amount=1000).value
    options = quantlib_options(case.updated({"contract.crediting.cap": cap}), 1)
    assert PREMIUM * (1 - math.exp(-0.04) - options) == pytest.approx(1000, abs=10)


def test_cash_flows_sum_to_the_closed_form():
    case = case_of("regimes", {"term": 2, "frequency": 2, "crediting": CAP | {"years": 2}}, behavior={"lapse": 0.2})
    flows = va.cash_flows(case.updated({"numerics.accuracy": 1e-3}))
    within = flows.errors.present_values["benefits"].sum()
    assert flows.present_values["benefits"].sum() == pytest.approx(va.value(case).benefits, abs=within)


# ---- The tables


@pytest.mark.parametrize("seed", range(6))
def test_a_tables_error_holds_at_any_state(seed):
    """Against Fourier's integrals at each state, from a variance of 0 to a crisis, and near the strikes."""
    dice = np.random.default_rng(seed)
    market = HESTON | {"vol_of_vol": dice.uniform(0.1, 1), "variance_reversion": dice.uniform(0.5, 5)}
    market |= {"variance_correlation": dice.uniform(-0.9, 0.3)} | (JUMPS if seed % 2 else {})
    case = case_of(market, {"term": 0.5, "frequency": 12, "crediting": {"years": 0.5, **DESIGNS[seed % 4]}})
    model = resolve(case, discounted=False)
    law, terms, worst = model.market.skew(AS_GIVEN), case.contract.crediting, 0.0

    def options(left, ratio, variance):
        discount, forward = math.exp(-0.04 * left), ratio * math.exp(0.025 * left)

        def tails(strike):
            return law.tails(0.5 - left, 0.5, 0.0, np.log([strike / forward]), 1e-10, variance)

        def call(strike):
            return discount * (forward * tails(strike)[1][0] - strike * tails(strike)[0][0])

        return sum(plain.legs_from(terms, call, lambda strike: discount * tails(strike)[0][0], discount, forward))

    budget, lefts = options(0.5, 1.0, 0.0), np.arange(5, 0, -1) / 12
    for _ in range(6):
        ratios = dice.choice([0.85, 0.9, 1.0], 5) * np.exp(dice.normal(0, dice.choice([0.003, 0.05, 0.5], 5)))
        variances = dice.choice([0, 1e-3, 0.02, 0.2], 5) * dice.random(5)
        growth = ratios / np.append(1.0, ratios[:-1]) / model.segments.carry[:5]
        events = trace_table(case, model, None, _core.MarketPath(growth.tolist(), [], variances.tolist()))
        expected = 1 - 2 * budget * lefts + list(map(options, lefts, ratios, variances))
        worst = max(worst, np.abs(events.account[events.event == "growth"] / PREMIUM - expected).max())
    assert worst < model.price_error / 2 < 5e-6
