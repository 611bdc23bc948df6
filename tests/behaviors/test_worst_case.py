"""The holder who is worst for the insurer: against a plain tree, as a bound, and in each question."""

import pickle

import numpy as np
import pytest
from reference_models.plain_taxes import assert_matches, on_a_tree, tree
from support.agreement import assert_agree
from support.random_cases import random_case

import vacore as va

CASE = va.Case(
    contract=va.Contract(
        premium=100,
        term=8,
        charge=0.004,
        fund_fee=0.025,
        surrender_charge=[0.04, 0.03, 0.02],
        annual_expense=0.003,
        gmab=va.GMAB(fee=0.012),
    ),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
    behavior=va.WorstCase(actions=["surrender"]),
    numerics=va.Numerics(threads=1),
)
INSURER = ("fees", "surrender_charges", "guarantee_cost", "insurer_npv")


def worst(seed, **keys):
    case = random_case(seed, behaviors=["optimal"], needs_term=True, **keys)
    changes = {"behavior.kind": "worst_case", "contract.fund_fee": 0.02, "market.drift": None, "numerics.threads": 1}
    return case.updated(changes)


@pytest.mark.parametrize("engine", ["auto", "grid"])
@pytest.mark.parametrize("seed", range(6))
def test_against_a_plain_tree(seed, engine):
    case = on_a_tree(worst(seed, periods=3, most_bases=1), seed)
    actions = ["surrender", "reenter"][: 1 + seed % 2] + ["allowance"] * (case.contract.gmwb is not None)
    case = case.updated({"behavior.actions": actions, "numerics.engine": engine})
    assert_matches(va.value(case), tree(case), case.contract.premium, ["insurer_npv"])


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
@pytest.mark.parametrize("seed", range(10))
def test_no_behavior_costs_the_insurer_more(seed):
    case = worst(seed, most_periods=6, most_bases=1).updated({"numerics.accuracy": 1e-3, "numerics.effort": 0.002})
    actions = case.behavior.actions
    lapses = {"lapse": 0.1, "mass_lapse": 0.2} if "surrender" in actions else {}
    others = [va.Hold(**lapses), va.Optimal(actions=actions), va.WorstCase(actions=actions[:1])]
    if case.contract.gmwb and {"withdraw", "allowance"} & set(actions):
        others += [va.Static(**lapses), va.InTheMoney(**lapses), va.EfficientStart(window=case.contract.term)]
    if "withdraw" in actions:
        others.append(va.Custom(rule=lambda state: {"excess": 0.2 * state.account}, takes_excess=True))
    bound = va.value(case)
    for holder in others:
        found = va.value(case.updated({"behavior": holder}))
        assert bound.insurer_npv <= found.insurer_npv + bound.errors.insurer_npv + found.errors.insurer_npv, holder


def test_it_is_the_optimal_holder_until_money_goes_to_somebody_else():
    def both(case):
        return va.value(case), va.value(case.updated({"behavior.kind": "optimal"}))

    assert_agree(*both(CASE.updated({"contract.fund_fee": 0, "contract.annual_expense": 0})), INSURER)
    bound, optimal = both(CASE)
    assert bound.insurer_npv < optimal.insurer_npv - 1
    assert bound.policyholder_value < optimal.policyholder_value - 1


@pytest.mark.parametrize(
    "changes", [{"numerics.paths": 2**14}, {"tax": va.Tax(income=0.3, capital_gains=0.2, penalty=0)}], ids=str
)
def test_neither_a_replay_nor_a_tax_moves_the_insurer_s_figures(changes):
    assert_agree(va.value(CASE), va.value(CASE.updated(changes)), INSURER, widen=1)


@pytest.mark.parametrize("holder", [va.WorstCase(actions=["allowance"]), va.EfficientStart(window=6, adaptive=True)])
def test_a_narrow_ledger_still_weighs_every_fee(holder):
    """The grid leaves out fees that are multiples of another, and the tree does not."""
    changes = {"contract.gmab": None, "contract.gmwb": {"rate": 0.15, "fee": 0.01}, "contract.annual_expense": 0}
    case = CASE.updated(changes | {"behavior": holder, "market": va.Binomial(rate=0.03, up=1.25, down=0.8)})
    assert_agree(va.value(case), va.value(case.updated({"numerics.engine": "grid"})), INSURER, widen=1)


def test_greeks_weigh_the_fees_that_are_not_in_the_liability():
    found = va.greeks(CASE)
    up, down = (va.value(CASE.updated({"market.volatility": 0.2 + step})) for step in (0.01, -0.01))
    assert_agree(found, va.value(CASE), ["liability"], widen=1)
    assert found.vega == pytest.approx((up.liability - down.liability) / 2, abs=found.errors.vega + up.errors.liability)


def test_its_fair_fee_is_the_higher():
    case = CASE.updated({"contract.gmab.initial_base": 80})
    fair = va.fair_fee(case)
    there = va.value(case.updated({"contract.gmab.fee": fair.fee}))
    assert abs(there.insurer_npv) <= there.errors.insurer_npv + fair.valuation.errors.insurer_npv
    assert fair.fee > va.fair_fee(case.updated({"behavior.kind": "optimal"})).fee + 1e-3


def test_the_valuation_at_its_fair_fee_holds_where_its_choices_swing():
    contract = va.Contract(
        premium=100, term=12, fund_fee=0.0095, surrender_charge=np.linspace(0.07, 0.01, 7), gmdb=va.GMDB(step_up=1)
    )
    changes = {"contract": contract, "policyholder": {"age": 55, "mortality": "ssa-2007-male"}}
    changes |= {"market": {"rate": 0.0528, "volatility": 0.1018}, "behavior.actions": ["step_up", "surrender"]}
    fair = va.fair_fee(case := CASE.updated(changes))
    assert_agree(fair.valuation, va.value(case.updated({"contract.gmdb.fee": fair.fee})), ["fund_fees"], widen=1)


def test_a_policy_gives_the_insurer_s_npv_and_agrees_with_the_boundary():
    case = CASE.updated({"contract.surrender_charge": 0.03})
    policy, boundary = pickle.loads(pickle.dumps(va.policy(case))), va.lapse_boundary(case).columns
    edge = 100 * boundary.low[boundary.year == 1][0]
    decided = policy.decide(time=1, account=np.array([0.99, 1.01]) * edge)
    assert (decided.measure, decided.action.tolist()) == ("insurer_npv", ["none", "surrender"])
    assert decided.value[1] == pytest.approx(0.03 * 1.01 * edge)
