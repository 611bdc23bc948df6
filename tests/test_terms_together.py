"""Where crediting, the terms of sold contracts, behaviours and the pricing questions meet."""

import numpy as np
import pytest
from support.agreement import assert_agree

import vacore as va
from vacore.reporting.terms import in_words

FIGURES = ("benefits", "fees", "surrender_charges", "guarantee_cost", "taxes", "expenses", "insurer_npv")
CREDITING = va.Crediting(years=1, method="cap", buffer=0.1, cap=0.15)
TABLE = va.LapseTable(
    moneyness=[0.8, 1.1], during_charge=[0.1, 0.05, 0.01], first_year_after=0.3, later=0.1, discount_rate=0.03
)
BLEND = va.Blend(parts=[(0.6, va.Static(lapse=0.02)), (0.4, va.Hold())])
PLAIN = va.Case(
    contract=va.Contract(premium=100, term=6, glwb=va.GLWB(rate=0.15, fee=0.01)),
    policyholder=va.Policyholder(age=70, mortality="iam-2012-basic-male"),
    market=va.BlackScholes(rate=0.04, volatility=0.18),
    numerics=va.Numerics(accuracy=1e-3, threads=1),
)
SOLD = PLAIN.updated(
    {
        "contract": {
            "premium": 100,
            "term": 6,
            "frequency": 2,
            "later_premiums": [[1, 30], [2, 20]],
            "surrender_charge": [0.08, 0.07, 0.06, 0.05],
            "surrender_charge_basis": "premium",
            "free_withdrawal": 0.02,
            "rmd_age": 72,
            "policy_expense": 0.1,
            "glwb": {
                "rate": 0.02,
                "fee": 0.01,
                "fee_basis": "anniversary_base",
                "ratchet": 1,
                "lookback_interval": 0.5,
            },
            "gmdb": {"roll_up": 0.05, "dollar_limit": 0.05, "ends_when_empty": True},
        },
        "tax": {"income": 0.3, "penalty_basis": "earnings", "penalty_age": 74},
        "numerics.engine": "monte_carlo",
        "numerics.paths": 2048,
    }
)


@pytest.mark.parametrize("order", ["holder_first", "anniversary_first"])
def test_crediting_that_passes_on_the_whole_return_is_a_fund(order):
    fund = SOLD.updated({"contract.order": order, "behavior": va.Static(lapse_table=TABLE, mass_lapse=0.2)})
    linked = va.value(fund.updated({"contract.crediting": {"years": 0.5, "method": "cap", "buffer": 0}}))
    assert_agree(va.value(fund), linked, FIGURES)
    assert abs(linked.crediting_spread) <= 2 * linked.errors.crediting_spread + 1e-9


@pytest.mark.parametrize("crediting", [None, CREDITING])
def test_an_excess_of_the_whole_account_is_a_surrender(crediting):
    lapsed, emptied = (
        va.value(SOLD.updated({"contract.crediting": crediting, "behavior": va.Custom(rule=rule, takes_excess=True)}))
        for rule in (lambda now: {"lapse": 1.0 * (now.time == 3.5)}, lambda now: {"excess": 1e6 * (now.time == 3.5)})
    )
    assert lapsed.surrender_charges > 3
    for name in ("benefits", "surrender_charges", "guarantee_cost", "taxes"):
        assert getattr(emptied, name) == pytest.approx(getattr(lapsed, name), abs=1e-6), name


def test_later_premiums_are_shared_out_with_the_first():
    pytest.importorskip("matplotlib")
    case = PLAIN.updated({"contract.later_premiums": [[2, 50]], "contract.fund_fee": 0.01})
    bars = va.plots.premium_split(case, va.value(case)).patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(100, abs=0.1)


def test_an_index_is_not_called_a_fund():
    words = in_words(PLAIN.updated({"contract.crediting": CREDITING, "market.drift": 0.06}))
    assert "The index is lognormal" in words
    assert "fund" not in words


def test_one_fee_for_cells_that_each_have_a_figure_of_their_own():
    holder = va.Utility(risk_aversion=2, actions=["allowance"])
    mix = [{"weight": 1, "behavior": holder}, {"weight": 1, "contract.later_premiums": [[2, 50]]}]
    found = va.fair_fee(PLAIN.updated({"contract.glwb.rate": 0.06, "market.drift": 0.06}), mix=mix)
    assert found.fee > 0
    assert abs(found.valuation.insurer_npv) <= 2 * found.valuation.errors.insurer_npv


def test_a_mix_of_behaviors_runs_out_as_their_blend_does():
    case = PLAIN.updated({"market.drift": 0.03})
    cells = [{"weight": weight, "behavior": holder} for weight, holder in BLEND.parts]
    mixed = va.value(case, mix=[*cells, {"weight": 0, "market.drift": None}]).statistics
    blended = va.value(case.updated({"behavior": BLEND})).statistics
    assert mixed.runs_out > 0.01
    for name in ("runs_out", "run_out_age", "withdrawn", "surrenders"):
        assert mixed[name] == pytest.approx(blended[name]), name


def test_a_dotted_key_reaches_one_part_of_a_blend():
    case = PLAIN.updated({"behavior": BLEND})
    later = case.updated({"behavior.parts[0].start": 3})
    assert later.behavior.parts == ((0.6, va.Static(lapse=0.02, start=3)), (0.4, va.Hold()))
    assert case.behavior == BLEND
    assert later.updated({"behavior.parts[0].kind": "hold"}).behavior.parts[0] == (0.6, va.Hold(lapse=0.02))
    mixed = va.value(case, mix=[{"weight": 1}, {"weight": 1, "behavior.parts[0].start": 3}])
    assert mixed.liability == pytest.approx(np.mean([va.value(each).liability for each in (case, later)]))
    amount = va.value(case.updated({"behavior.parts[0].lapse": 0.1})).liability
    found = va.solve(case, "behavior.parts[0].lapse", target="liability", amount=amount)
    assert found.value == pytest.approx(0.1, abs=2 * found.error)


def test_a_cap_below_the_first_base_gets_a_note():
    assert not PLAIN.updated({"contract.glwb.base_cap": 200}).notes
    (note,) = PLAIN.updated({"contract.glwb.base_cap": 2}).notes
    assert "base_cap of 2, which is below the premium" in note


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"behavior.lapse": 0.05, "behavior.lapse_multiplier": 75}, "lapse_multiplier = 75: .*75% is 0.75"),
        (
            {"contract.flat_fee": 30, "contract.flat_fee_threshold": 10},
            "flat_fee_threshold = 10: give the account value",
        ),
        ({"contract.crediting": CREDITING, "contract.crediting.cap": 5}, "cap = 5: .*5% is 0.05"),
        ({"contract.crediting": {"years": 1, "method": "trigger", "floor": 0, "trigger": 4}}, "4% is 0.04"),
        ({"behavior": BLEND, "behavior.start": 3}, r"give it to a part, as behavior.parts\[0\].start"),
        ({"behavior": BLEND, "behavior.parts[2].start": 3}, "numbered from 0 to 1"),
        ({"behavior": BLEND, "behavior.parts[1].start": 3}, r"parts\[1\].start = 3: kind 'hold' would ignore it"),
        ({"behavior.parts[0].start": 3}, "only a blend has parts"),
    ],
)
def test_a_likely_slip_is_refused(changes, message):
    with pytest.raises(va.InputError, match=message):
        PLAIN.updated(changes)


def test_cures_lead_somewhere():
    with pytest.raises(va.InputError, match=r"behavior.window: there is none in mix\[0\]"):
        va.value(PLAIN, mix=[{"weight": 1, "behavior.kind": "efficient_start"}])
    with pytest.raises(va.InputError, match="name another key"):
        va.solve(SOLD, "contract.later_premiums")
    with pytest.raises(va.InputError, match="set it to one first"):
        va.solve(SOLD, "contract.surrender_charge")
    with pytest.raises(va.InputError, match=r"contract\.crediting"):
        va.lapse_boundary(PLAIN.updated({"contract.crediting": CREDITING}))
