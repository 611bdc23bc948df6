"""A blend of behaviours is the weighted sum of its parts, in every question that takes one."""

import math
import pickle

import numpy as np
import pytest
from support.agreement import assert_agree

import vacore as va
from vacore.reporting.terms import in_words

PARTS = [
    {"weight": 0.5, "kind": "static", "lapse": 0.03},
    {"weight": 0.3, "kind": "hold"},
    {"weight": 0.2, "kind": "optimal", "actions": ["allowance", "surrender"]},
]
CASE = va.Case(
    contract=va.Contract(premium=100, term=5, fund_fee=0.005, gmwb=va.GMWB(rate=0.2, fee=0.02)),
    market=va.BlackScholes(rate=0.04, volatility=0.15),
    numerics=va.Numerics(threads=1),
).updated({"behavior": {"kind": "blend", "parts": PARTS}})
FIGURES = ("benefits", "fees", "guarantee_cost", "insurer_npv", "policyholder_value")


def weighted(case, question):
    """A function that picks a figure of each part's answer, and sums them."""
    answers = [(weight, question(case.updated({"behavior": part}))) for weight, part in case.behavior.parts]
    return lambda pick: sum(weight * np.asarray(pick(answer)) for weight, answer in answers)


def test_values_statistics_and_their_errors():
    case = CASE.updated({"market.drift": 0.07})
    found, summed = va.value(case), weighted(case, va.value)
    assert (found.behavior, found.converged) == ("blend", True)
    assert {"analytic", "grid"} <= set(found.engine.split("+"))
    for name in FIGURES:
        assert getattr(found, name) == pytest.approx(summed(lambda each, name=name: getattr(each, name)))
        assert found.errors[name] == pytest.approx(summed(lambda each, name=name: each.errors[name]))
    for name in ("withdrawn", "any_withdrawal", "surrenders"):
        assert found.statistics[name] == pytest.approx(summed(lambda each, name=name: each.statistics[name]))
        errors = summed(lambda each, name=name: each.errors.statistics[name])
        assert found.errors.statistics[name] == pytest.approx(errors)


def test_a_blend_of_those_who_stay_and_those_who_go_is_a_mass_lapse():
    blend = va.Blend(parts=[(0.7, va.Static()), (0.3, va.Static(lapse=1)), (0, va.Optimal())])
    one, other = (CASE.updated({"behavior": each}) for each in (blend, va.Static(mass_lapse=0.3)))
    assert_agree(va.value(one), va.value(other), FIGURES, widen=1)
    assert_agree(va.greeks(one), va.greeks(other), ("liability", "delta", "vega", "rho"), widen=1)
    fees = va.fair_fee(one), va.fair_fee(other)
    assert fees[0].fee == pytest.approx(fees[1].fee, abs=fees[0].error + fees[1].error)


SIMULATED = va.Custom(rule=lambda state: 0.05 * (state.account > state.guarantee))


@pytest.mark.parametrize("other", [va.Static(start=2), SIMULATED, va.EfficientStart(window=3)], ids=lambda x: x.kind)
def test_the_fair_fee_leaves_the_parts_no_npv_between_them(other):
    holder = va.Blend(parts=[(0.6, other), (0.4, va.Optimal(actions=["allowance", "surrender"]))])
    case = CASE.updated({"behavior": holder, "contract.surrender_charge": 0.05, "numerics.accuracy": 1e-3})
    fair = va.fair_fee(case)
    summed = weighted(case.updated({"contract.gmwb.fee": fair.fee}), va.value)
    within = summed(lambda each: each.errors.insurer_npv) + fair.valuation.errors.insurer_npv
    assert (fair.status, fair.converged) == ("root", True)
    assert abs(summed(lambda each: each.insurer_npv)) <= within


def test_solve_and_a_mix_of_one_cell_find_the_same_fee():
    fair = va.fair_fee(CASE)
    solved = va.solve(CASE, "contract.gmwb.fee")
    mixed = va.fair_fee(CASE, mix=[{"weight": 1, "market.rate": 0.04}])
    assert solved.value == pytest.approx(fair.fee, abs=fair.error + solved.error)
    assert mixed.fee == pytest.approx(fair.fee, abs=fair.error + mixed.error)


def test_only_those_who_withdraw_run_out():
    changes = {"contract": {"premium": 100, "glwb": {"rate": 0.08}}, "market.drift": 0.05}
    case = CASE.updated(changes | {"policyholder": {"age": 75, "mortality": "ssa-2007-male"}, "behavior": va.Static()})
    blend = va.Blend(parts=[(0.25, va.Static()), (0.75, va.Hold())])
    alone, found = (va.value(each).statistics for each in (case, case.updated({"behavior": blend})))
    assert (found.runs_out, found.run_out_age) == pytest.approx((0.25 * alone.runs_out, alone.run_out_age))


def test_a_holder_with_a_utility_is_weighted_by_money():
    holder = va.Blend(parts=[(0.5, va.Utility(risk_aversion=2, actions=["surrender"])), (0.5, va.Hold())])
    case = CASE.updated({"behavior": holder, "market.drift": 0.07})
    found = va.value(case)
    assert found.fees == pytest.approx(weighted(case, va.value)(lambda each: each.fees), abs=found.errors.fees)
    assert "expected_utility" not in found.statistics


def test_greeks():
    found, summed = va.greeks(CASE, key_rates=[1, 5]), weighted(CASE, lambda case: va.greeks(case, key_rates=[1, 5]))
    assert (found.gamma, found.errors.gamma) == pytest.approx(summed(lambda each: (each.gamma, each.errors.gamma)))
    assert found.key_rate_rho == pytest.approx(summed(lambda each: each.key_rate_rho))


def test_cash_flows_of_parts_that_end_in_different_years_sum_to_the_value():
    holder = va.Blend(parts=[(0.6, va.Static()), (0.4, va.Static(start=4))])
    case = CASE.updated({"behavior": holder, "contract.term": None})
    flows, value = va.cash_flows(case), va.value(case)
    assert flows.by_year.year.tolist() == list(range(1, 9))
    assert flows.by_year.in_force[[3, 4, 7]] == pytest.approx([1, 0.4, 0])
    for name in ("benefits", "fees", "guarantee_cost"):
        within = flows.errors.present_values[name].sum() + value.errors[name]
        assert flows.present_values[name].sum() == pytest.approx(getattr(value, name), abs=within)


def test_compare_a_pickle_and_the_wording():
    rows = va.compare(pickle.loads(pickle.dumps(CASE)), vary={"behavior.kind": ["blend", "static"]}).rows
    assert [each.result.behavior for each in rows] == ["blend", "static"]
    assert math.isclose(rows[0].result.fees, va.value(CASE).fees)
    words = in_words(CASE)
    assert "For 50% of them: the policyholder takes each guaranteed withdrawal amount" in words
    assert "The yearly lapse rate is 3%." in words


@pytest.mark.parametrize("question", [va.trace, va.policy, va.simulate, va.lapse_boundary])
def test_a_question_about_one_holder_is_refused(question):
    with pytest.raises(va.InputError, match=r"behavior\.kind = 'blend': .*one of the blend's parts"):
        question(CASE.updated({"market.drift": 0.07}))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([], r"behavior\.parts = \[\]: give a list"),
        (PARTS[:2], r"behavior\.parts = \[0.5, 0.3\]: .*sum to 0.8"),
        ([{"kind": "hold"}], r"parts\[0\]\.weight is missing"),
        ([{"weight": 60}, {"weight": 40}], r"parts\[0\]\.weight = 60: .*decimals"),
        ([{"weight": 1, "lapses": 0.1}], r"parts\[0\]\.lapses: .*did you mean 'lapse'"),
        ([*PARTS[:2], {"weight": 0.2, "start": 9}], r"parts\[2\]\.start = 9: it falls after the contract term"),
        ([{"weight": 1, "kind": "blend", "parts": PARTS}], r"parts\[0\]\.kind = 'blend'"),
        ([va.Hold()], r"parts\[0\] = .*\(weight, behavior\)"),
    ],
)
def test_bad_input_names_the_part(parts, message):
    with pytest.raises(va.InputError, match=message):
        CASE.updated({"behavior.parts": parts})
