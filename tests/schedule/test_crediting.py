"""Index-linked crediting, against the manual's table, lifelib's worked example and a plain model."""

import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from reference_models import plain_crediting as plain
from reference_models.plain_model import CASH_FLOWS
from scipy.integrate import quad
from scipy.stats import norm, qmc
from support.agreement import assert_agree, assert_covered, misses, quick_value
from support.small_blocks import basis_of, row

import vacore as va
from vacore.case.case import build_case
from vacore.reporting.terms import in_words

PREMIUM = 100_000
MARKET = {"rate": 0.04, "volatility": 0.18, "dividend_yield": 0.015}
CAP = {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.15}
DESIGNS = [
    {"method": "cap", "buffer": 0.1, "cap": 0.15},
    {"method": "cap", "buffer": 0.2, "participation": 1.2},
    {"method": "cap", "floor": 0.1, "cap": 0.2, "participation": 0.8},
    {"method": "cap", "floor": 0.0, "cap": 0.08},
    {"method": "trigger", "buffer": 0.1, "trigger": 0.09},
    {"method": "trigger", "floor": 0.1, "trigger": 0.09},
    {"method": "dual_direction", "buffer": 0.15, "cap": 0.25},
    {"method": "dual_direction", "buffer": 0.3, "cap": 0.05},
    {"method": "dual_trigger", "buffer": 0.1, "trigger": 0.07},
]
LIFE = {"age": 70, "mortality": "iam-2012-basic-male"}
FIGURES = ("benefits", "guarantee_cost", "fees", "surrender_charges", "insurer_npv")


def case_of(contract, **tables):
    return build_case({"contract": {"premium": PREMIUM, **contract}, "market": MARKET} | tables, Path())


def random_case(seed):
    dice = random.Random(seed)
    years, frequency = dice.choice([1, 1, 2, 3]), dice.choice([1, 2, 4])
    crediting = {
        "years": years,
        "trading_cost": dice.choice([0, 0.002]),
        "market_value_adjustment": dice.random() < 0.5,
    }
    contract = {
        "frequency": frequency,
        "crediting": crediting | DESIGNS[seed % len(DESIGNS)],
        "charge": dice.choice([0, 0.01]),
        "fund_fee": dice.choice([0, 0.004]),
        "annual_expense": dice.choice([0, 0.002]),
        "surrender_charge": [0.07, 0.06, 0.05, 0.04],
    }
    riders = [(), ("gmdb",), ("glwb",), ("gmab",), (), ("glwb", "gmdb"), ("gmdb",)][seed % 7]
    for name in riders:
        contract[name] = {"fee": 0.008, "fee_basis": dice.choice(["account", "base"]), "ratchet": dice.choice([0, 1])}
    if "glwb" in riders:
        contract["glwb"]["rate"] = 0.2
    else:
        contract |= {"term": dice.choice([4, 5, 6]), "free_withdrawal": 0.1}
    curve = {"zeros": [0.02, 0.05], "tenors": [1, 6], "compounding": "annual"}
    tables = {
        "market": curve | {"volatility": dice.uniform(0.12, 0.3), "dividend_yield": 0.02},
        "policyholder": {"age": 70, "mortality": [0.03, 0.05, 0.05, 0.1, 0.1, 0.2, 0.3, 1.0]},
        "behavior": {"lapse": dice.choice([0, 0.05])},
    }
    if dice.random() < 0.5:
        state = {"elapsed": dice.choice([0.4, 1.5, 2.9]), "account": 95_000, "index_ratio": dice.uniform(0.7, 1.3)}
        state |= {"option_budget": 0.02 * years, "withdrawn_this_year": 0, "first_withdrawal": "never"}
        state |= {"start_yield": 0.03} if crediting["market_value_adjustment"] else {}
        tables["inforce"] = state | {name: {"base": 105_000} for name in riders}
    return case_of(contract, **tables)


# ---- The credit, and its price


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_credit_is_that_of_the_table_and_costs_its_integral(design):
    case = case_of({"term": 2, "crediting": {"years": 2, **design}})
    terms = case.contract.crediting
    for ratio in (0.3, 0.69, 0.84, 0.89, 0.95, 0.999, 1.001, 1.1, 1.24, 2.0):
        paid = va.trace(case, returns=[0.07, ratio / 1.07 - 1]).events.benefits.sum()
        assert paid == pytest.approx(PREMIUM * (1 + plain.credit(terms, ratio)), rel=1e-12)

    mean, stdev = 2 * (0.04 - 0.015 - 0.18**2 / 2), 0.18 * math.sqrt(2)
    knots = [(math.log(each) - mean) / stdev for each in (0.7, 0.8, 0.85, 0.9, 1, 1.05, 1.08, 1.15, 1.25)]
    credited, _ = quad(lambda z: plain.credit(terms, math.exp(mean + stdev * z)) * norm.pdf(z), -10, 10, points=knots)
    found = va.value(case)
    assert found.engine == "analytic"
    assert found.benefits == pytest.approx(PREMIUM * math.exp(-0.08) * (1 + credited), abs=1e-6)
    assert found.insurer_npv == pytest.approx(PREMIUM - found.benefits, abs=1e-6)


@pytest.mark.parametrize(
    ("design", "returns", "credit"),
    [
        (DESIGNS[4], [0.25, -0.2], 0.09),
        (DESIGNS[6], [-0.15, 0.0], 0.15),
        (DESIGNS[8], [0.2, -0.25], 0.07),
    ],
)
def test_a_return_on_an_edge_gets_the_higher_credit(design, returns, credit):
    events = va.trace(case_of({"term": 2, "crediting": {"years": 2, **design}}), returns=returns).events
    assert events.benefits.sum() == pytest.approx(PREMIUM * (1 + credit))


@pytest.mark.parametrize("engine", ["grid", "monte_carlo"])
def test_an_index_with_no_limits_and_no_dividends_is_a_fund(engine):
    """The options are then the index less a bond, and the budget is the bond's interest."""
    riders = {"glwb": {"rate": 0.1, "fee": 0.01, "ratchet": 1}}
    tables = {
        "policyholder": LIFE | {"age": 85},
        "behavior": {"kind": "optimal", "actions": ["allowance", "surrender"]},
        "market": {"rate": 0.03, "volatility": 0.2},
        "numerics": {"accuracy": 1e-3},
    }
    fund = va.value(case_of(riders, **tables))
    linked = case_of(riders | {"crediting": {"years": 1, "method": "cap", "buffer": 0}}, **tables)
    assert_agree(va.value(linked.updated({"numerics.engine": engine})), fund, FIGURES)


# ---- lifelib's worked example


def lifelib_trace(middle, end, **contract):
    """Its reference yield goes from 4% to 5% after three years, while the options are still priced at 4%."""
    crediting = {"years": 6, "method": "cap", "buffer": 0.1, "cap": 1.0, "trading_cost": 0.001}
    crediting |= {"market_value_adjustment": True, "yield_spread": [[3, math.log(1.05 / 1.04)]]}
    market = {"rate": 0.04, "compounding": "annual", "volatility": 0.2, "dividend_yield": math.log(1.02)}
    case = case_of({"term": 6, "frequency": 12, "crediting": crediting, **contract}, market=market)
    returns = np.zeros(72)
    returns[[35, 71]] = middle - 1, end / middle - 1
    events = va.trace(case, returns=returns).events
    rows = zip(events.time, events.event, events.account.round(2), events.segment_base.round(2), strict=True)
    return {(round(12 * time), event): (account, base) for time, event, account, base in rows}


def test_the_worked_example_of_lifelib_to_the_cent():
    """From model points 1 and 2 of lifelib's RILA_US_S (MIT licence). Its technical notes name the rows."""
    up = lifelib_trace(1.2, 1.4)
    assert up[0, "start"] == (100_000.00, 100_000.00)
    assert [up[month, "growth"][0] for month in (1, 12, 35, 71)] == [100_096.47, 101_441.58, 103_569.98, 119_890.17]
    assert up[36, "growth"] == (116_483.39, 100_000.00)  # A1
    assert up[72, "growth"] == (140_000.00, 140_000.00)  # A2
    down = lifelib_trace(0.8, 0.75, gmwb={"rate": [[3, 0.96], [3.05, 0]]})  # one month's allowance, of 8,000
    assert down[36, "growth"] == (84_803.11, 100_000.00)  # B1
    assert down[36, "withdrawal"] == (76_803.11, 90_566.38)  # B2
    assert [down[month, "growth"][0] for month in (37, 71)] == [76_889.71, 81_412.33]
    assert down[72, "growth"] == (76_981.43, 76_981.43)  # B3, which the notes work from the rounded base and get .42


# ---- The plain model


@pytest.mark.parametrize("seed", range(36))
def test_a_trace_is_that_of_the_plain_model(seed):
    case = random_case(seed)
    times = plain.times_left(case)
    returns = plain.price_returns(case, np.random.default_rng(seed).normal(size=(1, len(times) - 1)))
    events, policy = va.trace(case, returns=returns[0] - 1).events, plain.run(case, returns)
    grows, (account, base, ratio) = events.event == "growth", np.array(policy.grown)[..., 0].T
    assert events.growth[grows] == pytest.approx(returns[0])
    assert events.account[grows] == pytest.approx(account, abs=1e-6)
    assert events.segment_base[grows] == pytest.approx(base, abs=1e-6)
    assert events.index_ratio[grows] == pytest.approx(ratio * (account > 0))
    dates = np.searchsorted(times, events.time - 1e-9)
    for key in CASH_FLOWS:
        by_date = np.bincount(dates, events[key] * events.chance, len(times))
        assert by_date == pytest.approx(policy.cash[key][0], abs=1e-6), key


def plain_value(case, seed):
    """The means and their errors, over scrambled Sobol points."""
    periods, runs = len(plain.times_left(case)) - 1, 8
    points = np.vstack([qmc.Sobol(periods, seed=runs * seed + k).random(512) for k in range(runs)])
    found = plain.present_values(case, plain.price_returns(case, norm.ppf(points)))
    means = {key: each.reshape(runs, -1).mean(axis=1) for key, each in found.items()}
    return {key: (each.mean(), 2.37 * each.std(ddof=1) / math.sqrt(runs)) for key, each in means.items()}


def test_every_engine_agrees_with_the_plain_model():
    trials, engines = {"grid": {}, "sobol": {}, "auto": {}}, set()
    for seed in range(18):
        case = random_case(seed)
        truth = plain_value(case, seed)
        for engine, own in trials.items():
            if engine == "auto" and case.contract.riders:
                continue
            found = va.value(case) if engine == "auto" else quick_value(case, seed, engine)
            errors = {key: error + found.errors[key] for key, (_, error) in truth.items()}
            own[seed] = misses(vars(found), {key: mean for key, (mean, _) in truth.items()}, errors, PREMIUM)
            engines.add(found.engine)
            opening = case.inforce.account if case.inforce else PREMIUM
            left = opening - found.benefits - found.expenses - found.fund_fees
            earned = found.crediting_spread + found.fees + found.surrender_charges - found.guarantee_cost
            assert [found.insurer_npv, earned - found.expenses] == pytest.approx([left, left], abs=1e-6 * PREMIUM)
    assert engines == {"grid", "monte_carlo", "analytic"}
    for own in trials.values():
        assert_covered(own)


@pytest.mark.parametrize("seed", [0, 4, 7, 11, 14, 18])
def test_the_closed_form_is_within_the_grids_own_error(seed):
    case = random_case(seed)
    exact, grid = va.value(case), va.value(case.updated({"numerics.engine": "grid"}))
    assert exact.engine == "analytic"
    assert_agree(exact, grid, FIGURES, widen=1.0)


def test_the_example_has_a_closed_form_without_its_death_benefit():
    case = va.load(Path(__file__).parents[2] / "examples" / "rila.toml").updated({"market.drift": None})
    whole, bare = va.value(case), va.value(case.updated({"contract.gmdb": None}))
    assert bare.engine == "analytic"
    assert whole.crediting_spread == pytest.approx(bare.crediting_spread, abs=whole.errors.crediting_spread)


def test_an_interim_value_that_can_fall_to_nothing_has_no_closed_form():
    crediting = {"years": 6, "method": "cap", "buffer": 0, "participation": 2}
    case = case_of({"term": 6, "crediting": crediting}, behavior={"lapse": 0.3})
    found, (truth, error) = va.value(case), plain_value(case.updated({"contract.surrender_charge": [0]}), 0)["benefits"]
    assert found.engine != "analytic"
    assert found.benefits == pytest.approx(truth, abs=1.5 * (error + found.errors.benefits))


# ---- Holders who choose


SURRENDERS = case_of(
    {"term": 2, "crediting": CAP | {"years": 2, "cap": 0.3}, "gmab": {"initial_base": 95_000, "fee": 0.01}},
    behavior={"kind": "optimal", "actions": ["surrender"]},
)


def stay_or_leave(ratio):
    """After one year of `SURRENDERS`: what the holder gets by each."""
    segment, normals = plain.Segment(SURRENDERS, 0.0, 0.0), norm.ppf((np.arange(2000) + 0.5) / 2000)
    later = np.multiply.outer(ratio, np.exp(0.025 - 0.18**2 / 2 + 0.18 * normals))
    at_term = np.maximum(PREMIUM * math.exp(-0.02) * segment.unit_value(2.0, later), 95_000)
    return math.exp(-0.04) * at_term.mean(axis=-1), PREMIUM * math.exp(-0.01) * segment.unit_value(1.0, ratio)


def test_an_optimal_holder_weighs_the_interim_value_against_staying():
    ratios = np.exp(0.025 - 0.18**2 / 2 + 0.18 * norm.ppf((np.arange(1000) + 0.5) / 1000))
    stay, leave = stay_or_leave(ratios)
    assert 0.2 < (leave > stay).mean() < 0.8
    found = va.value(SURRENDERS)
    best = math.exp(-0.04) * np.maximum(stay, leave).mean()
    assert found.benefits == pytest.approx(best, abs=found.errors.benefits + 1)

    policy = pickle.loads(pickle.dumps(va.policy(SURRENDERS)))
    asked = policy.decide(time=1, index_ratio=ratios[::50], segment_base=PREMIUM * math.exp(-0.01), gmab_base=95_000)
    assert asked.value == pytest.approx(np.maximum(stay, leave)[::50], abs=10)
    assert (asked.action == "surrender").tolist() == (leave > stay)[::50].tolist()


@pytest.mark.parametrize(
    "tables",
    [
        {"behavior": {"kind": "optimal", "actions": ["withdraw"]}},
        {"behavior": {"kind": "optimal", "actions": ["reenter"]}},
        {"behavior": {"kind": "optimal", "actions": ["surrender"]}, "tax": {"income": 0.3, "capital_gains": 0.2}},
        {"behavior": {"kind": "utility", "risk_aversion": 3, "actions": ["surrender"]}},
        {"behavior": {"lapse": 0.1, "dynamic_lapse": True}, "tax": {"income": 0.3}},
    ],
    ids=str,
)
def test_the_grid_and_a_replay_agree(tables):
    contract = {"term": 4, "crediting": CAP, "gmab": {"fee": 0.015}, "surrender_charge": [0.03, 0.02]}
    case = case_of(contract, policyholder=LIFE, market=MARKET | {"drift": 0.07}, **tables)
    grid, paths = (
        va.value(case.updated({"numerics": {"accuracy": 1e-3, "engine": each}})) for each in ("grid", "monte_carlo")
    )
    assert_agree(grid, paths, (*FIGURES, "taxes", "policyholder_value"), widen=1.0)


# ---- Random rates


@pytest.mark.parametrize("engine", ["grid", "monte_carlo"])
def test_under_random_rates_an_adjusted_interim_value_is_a_bond_and_options(engine):
    """Each is worth its price today whenever it is paid, and the options are Black's on the forward."""
    speed, spread, correlation, years = 0.1, 0.02, -0.3, 4
    market = MARKET | {"kind": "hull_white", "mean_reversion": speed, "rate_volatility": spread}
    crediting = CAP | {"years": years, "cap": 0.6, "market_value_adjustment": True}
    case = case_of(
        {"term": years, "crediting": crediting},
        market=market | {"rate_correlation": correlation},
        behavior={"lapse": 0.2},
        numerics={"engine": engine},
    )

    def variance_rate(left):
        bond = spread * (1 - math.exp(-speed * left)) / speed
        return 0.18**2 + 2 * correlation * 0.18 * bond + bond**2

    discount, stdev = math.exp(-0.04 * years), math.sqrt(quad(variance_rate, 0, years)[0])
    budget = sum(plain.legs(case.contract.crediting, 1.0, discount, math.exp(0.025 * years), stdev))
    left, leaving = np.array([3, 2, 1, 0]), np.array([0.2, 0.16, 0.128, 0.512])
    bonds = (1 - budget * left / years) * np.exp(0.04 * left) * discount
    found = va.value(case)
    assert found.benefits == pytest.approx(PREMIUM * (leaving @ bonds + budget), abs=1.5 * found.errors.benefits)


def test_yearly_segments_renew_under_random_rates():
    market = MARKET | {"kind": "hull_white", "mean_reversion": 0.1, "rate_volatility": 0.015}
    case = case_of({"term": 4, "crediting": CAP, "gmab": {"fee": 0.01}}, market=market)
    assert_agree(quick_value(case, engine="grid"), quick_value(case, engine="sobol"), FIGURES)


# ---- Questions

IN_FORCE = case_of(
    {"term": 6, "frequency": 2, "crediting": CAP | {"years": 3, "cap": 0.5}, "gmab": {"fee": 0.01}},
    inforce={"elapsed": 1.5, "account": 98_000, "index_ratio": 0.9, "option_budget": 0.05, "gmab": {"base": PREMIUM}},
    behavior={"lapse": 0.05},
)


def test_greeks_are_revaluations_with_the_segments_start_held():
    def change(key, up, down):
        up, down = (va.value(IN_FORCE.updated({key: each, "numerics.engine": "grid"})) for each in (up, down))
        return (up.liability - down.liability) / 2

    revalued = {
        "delta": change("inforce.index_ratio", 0.909, 0.891) / 0.01,
        "vega": change("market.volatility", 0.19, 0.17),
        "rho": change("market.rate", 0.041, 0.039) / 10,
    }
    for numerics in ({"engine": "grid", "accuracy": 5e-4}, {"paths": 2**14}):
        found = va.greeks(IN_FORCE.updated({"numerics": numerics}))
        for name, slope in revalued.items():
            assert found.errors[name] < 0.05 * abs(slope)
            assert getattr(found, name) == pytest.approx(slope, abs=1.5 * found.errors[name]), name


def test_the_spreads_greeks_are_those_of_the_options_and_the_bond():
    case = case_of({"term": 1, "crediting": CAP})
    found = va.greeks(case, key_rates=[1, 2])

    def spread(ratio=1.0, volatility=0.18, rate=0.04):
        options = plain.legs(case.contract.crediting, ratio, math.exp(-rate), math.exp(rate - 0.015), volatility)
        return PREMIUM * (1 - math.exp(-rate) - sum(options))

    slopes = {
        "value": spread(),
        "delta": (spread(1.0001) - spread(0.9999)) / 2e-4,
        "gamma": (spread(1.0001) - 2 * spread() + spread(0.9999)) / 1e-8,
        "vega": (spread(volatility=0.1801) - spread(volatility=0.1799)) * 50,
        "rho": (spread(rate=0.0401) - spread(rate=0.0399)) / 2,
    }
    assert (found.engine, found.delta, found.converged) == ("analytic", 0, True)
    for name, slope in slopes.items():
        error = found.errors.crediting_spread[name]
        assert found.crediting_spread[name] == pytest.approx(slope, abs=error + 1e-6 * abs(slope)), name
    assert found.crediting_spread.key_rate_rho == pytest.approx((slopes["rho"], 0), abs=1e-3)


@pytest.mark.parametrize("basis", ["account", "base"])
def test_a_search_for_a_fee_values_each_fee_as_its_own_case(basis):
    case = IN_FORCE.updated({"contract.gmab.fee_basis": basis, "numerics.engine": "grid"})
    fair = va.fair_fee(case, target="liability")
    assert_agree(fair.valuation, va.value(case.updated({"contract.gmab.fee": fair.fee})), FIGURES, widen=1.0)
    assert fair.fee > 0.012


def test_cash_flows_sum_to_the_value_and_real_world_paths_lose_the_dividends():
    flows, found = va.cash_flows(IN_FORCE), va.value(IN_FORCE)
    error = flows.errors.present_values.benefits.sum() + found.errors.benefits
    assert flows.present_values.benefits.sum() == pytest.approx(found.benefits, abs=error)
    uncapped = {"years": 1, "method": "cap", "buffer": 0}
    paths = va.simulate(case_of({"term": 2, "crediting": uncapped}, market=MARKET | {"drift": 0.1, "volatility": 0.01}))
    assert paths.by_year.account[1] == pytest.approx(PREMIUM * math.exp(0.085), abs=1.5 * paths.errors.account[1])
    assert paths.trace.index_ratio[1] == pytest.approx(paths.trace.growth[1])


def test_every_term_is_put_into_words_and_survives_a_pickle():
    changes = {"market_value_adjustment": True, "yield_spread": 0.01, "trading_cost": 0.001, "participation": 1.1}
    case = IN_FORCE.updated(
        {f"contract.crediting.{key}": x for key, x in changes.items()} | {"inforce.start_yield": 0.05}
    )
    assert " = " not in in_words(case)
    assert "The insurer bears the first 10% of a segment" in in_words(case)
    assert pickle.loads(pickle.dumps(case)) == case


# ---- Refusals


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"contract.crediting.floor": 0.1}, "contract.crediting.floor"),
        ({"contract.crediting.buffer": None}, "contract.crediting.buffer"),
        ({"contract.crediting.buffer": 10}, "contract.crediting.buffer"),
        ({"contract.crediting.trigger": 0.1}, "contract.crediting.trigger"),
        ({"contract.crediting.method": "trigger"}, "contract.crediting.trigger"),
        ({"contract.crediting.method": "trigger", "contract.crediting.trigger": 0.1}, "contract.crediting.cap"),
        ({"contract.crediting.years": 2.2}, "contract.crediting.years"),
        ({"contract.crediting.yield_spread": 0.01}, "contract.crediting.yield_spread"),
        ({"contract.crediting.market_value_adjustment": True}, "inforce.start_yield"),
        ({"inforce.start_yield": 0.03}, "inforce.start_yield"),
        ({"inforce.index_ratio": None}, "inforce.index_ratio"),
        ({"inforce.index_ratio": 90}, "inforce.index_ratio"),
        ({"inforce.option_budget": None}, "inforce.option_budget"),
        ({"inforce.elapsed": 3}, "inforce.index_ratio"),
        ({"contract.crediting": None}, "market.dividend_yield"),
        ({"contract.crediting": None, "market.dividend_yield": None}, "inforce.index_ratio"),
        ({"contract.equity_share": 0.5}, "contract.equity_share"),
        ({"contract.gmab.renewal": 2}, "contract.gmab.renewal"),
        ({"behavior": {"kind": "optimal", "actions": ["reenter"]}}, "behavior.actions"),
        ({"market": {"kind": "binomial", "rate": 0.03, "up": 1.2, "down": 0.8}}, "market.kind"),
        (
            {"market.kind": "hull_white", "market.mean_reversion": 0.1, "market.rate_volatility": 0.01},
            "market.rate_volatility",
        ),
    ],
    ids=str,
)
def test_what_cannot_be_priced_is_refused_by_name(changes, key):
    with pytest.raises(va.InputError) as refused:
        IN_FORCE.updated(changes)
    assert refused.value.key == key


def test_a_lapse_boundary_refuses_it_and_a_block_of_funds_has_no_dividends():
    with pytest.raises(va.InputError, match=r"contract\.crediting"):
        va.lapse_boundary(SURRENDERS)
    with pytest.raises(va.InputError, match=r"market\.dividend_yield"):
        va.portfolio(row(), basis=basis_of({"gmab": {}}, market=MARKET))
