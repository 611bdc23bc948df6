"""The terms of contracts as they are sold, with figures worked by hand, and what is refused or noted."""

import math
import pickle

import pytest

import vacore as va
from vacore.reporting.terms import in_words

LIFE = va.Policyholder(age=72, mortality=[0] * 9 + [1])


def case_of(behavior=None, person=LIFE, rate=0.0, **contract):
    return va.Case(
        contract=va.Contract(**{"premium": 100} | contract),
        market=va.BlackScholes(rate=rate, volatility=0),
        policyholder=person,
        behavior=behavior,
    )


def by_date(case, returns, column, event=None):
    """After the last row of each date, or after each of one kind of event."""
    events = va.trace(case, returns=returns).events
    if event is not None:
        return events[column][events.event == event].tolist()
    frequency, rows = case.contract.frequency, zip(events.time, events[column], strict=True)
    return [x for date, x in {round(time * frequency): x for time, x in rows}.items() if date]


@pytest.mark.parametrize(
    ("terms", "bases"),
    [
        ({"ratchet": 1}, [100, 100, 100, 108]),
        ({"ratchet": 0.25}, [120, 120, 120, 120]),
        ({"ratchet": 1, "lookback_interval": 0.25}, [100, 100, 100, 120]),
        ({"ratchet": 1, "lookback_interval": 0.25, "base_cap": 115}, [100, 100, 100, 115]),
        ({"roll_up": 1.1**4 - 1, "roll_up_timing": "each_date"}, [110, 121, 133.1, 146.41]),
        ({"deferral_guarantee": 2, "deferral_years": 1}, [100, 100, 100, 200]),
    ],
)
def test_rises_in_a_year(terms, bases):
    """The account goes 120, 90, 90 and 108."""
    case = case_of(frequency=4, gmdb=va.GMDB(**terms))
    assert by_date(case, [0.2, -0.25, 0, 0.2], "gmdb_base") == pytest.approx(bases)


def test_withdrawals_lower_the_highest_value_before_the_cap_holds_it():
    """The high of 150 falls by a withdrawal of 10 to 140, which is still above the cap."""
    gmdb = va.GMDB(ratchet=1, lookback_interval=0.5, reduction="dollar", base_cap=130)
    case = case_of(frequency=2, withdrawal_frequency=1, glwb=va.GLWB(rate=0.1), gmdb=gmdb)
    assert by_date(case, [0.5, -0.5], "gmdb_base") == pytest.approx([100, 130])


def test_a_simple_bonus_restarts_on_a_ratchet():
    """10 is added once. The ratchet to 150 then brings one more year of bonus, at 15."""
    glwb = va.GLWB(rate=0.05, ratchet=1, bonus=0.1, bonus_kind="simple", bonus_years=1, bonus_restart_age=80)
    assert by_date(case_of(va.Hold(), glwb=glwb), [0, 0, 0.5, 0, 0], "glwb_base") == pytest.approx(
        [110, 110, 150, 165, 165]
    )


@pytest.mark.parametrize(("order", "first"), [("holder_first", 5), ("anniversary_first", 7.5)])
def test_the_order_decides_whether_a_withdrawal_sees_the_ratchet(order, first):
    case = case_of(order=order, glwb=va.GLWB(rate=0.05, ratchet=1))
    assert by_date(case, [0.5], "benefits", "withdrawal") == pytest.approx([first])


def test_an_allowance_that_lowers_the_base_and_its_fee_but_not_the_income():
    case = case_of(glwb=va.GLWB(rate=0.1, allowance_lowers_base=True, fee=0.01, fee_basis="base"))
    assert by_date(case, [0] * 3, "benefits", "withdrawal") == pytest.approx([10] * 3)
    assert by_date(case, [0] * 3, "rider_fees", "base_fees") == pytest.approx([1, 0.9, 0.8])


def test_a_death_benefit_s_own_limit():
    """Of 10 from an account of 50, 6 is within the limit and the other 4 is a share of the 44 that is left."""
    case = case_of(glwb=va.GLWB(rate=0.1), gmdb=va.GMDB(dollar_limit=0.06))
    assert by_date(case, [-0.5], "gmdb_base") == pytest.approx([94 * 40 / 44])


def test_a_fee_on_the_anniversary_base_counts_premiums_but_not_ratchets():
    gmdb = va.GMDB(fee=0.04, fee_basis="anniversary_base", ratchet=0.25)
    case = case_of(frequency=4, later_premiums=[[0.5, 50]], gmdb=gmdb)
    assert by_date(case, [0.3, 0, 0, 0], "rider_fees", "base_fees") == pytest.approx([1, 1, 1.5, 1.5])


def test_each_premium_has_its_own_surrender_charge():
    """At year 2 the account is 180. Beyond its earnings of 30, 100 is two years old and 50 is one."""
    terms = {"surrender_charge": [0.07, 0.06, 0.05], "surrender_charge_basis": "premium", "free_withdrawal": 0.3}
    case = case_of(va.Hold(lapse=[0, 1]), term=5, later_premiums=[[1, 50]], **terms)
    # The free amount is 30% of 150, which is the earnings and 15 of the first premium.
    assert by_date(case, [0, 0.2], "surrender_charges", "surrender") == pytest.approx([0.05 * 85 + 0.06 * 50])


def test_later_premiums_and_their_expenses():
    terms = {"later_premiums": [[1, 50]], "later_premium_expense": 0.04, "policy_expense": 2, "expense_inflation": 0.5}
    result = va.value(case_of(person=va.Policyholder(age=60, mortality=[0.2, 0]), term=2, **terms))
    assert (result.later_premiums, result.benefits, result.policyholder_value) == pytest.approx((40, 140, 100))
    assert result.expenses == pytest.approx(2 + 0.8 * (0.04 * 50 + 3))


def test_a_flat_fee_is_waived_from_an_account_value_up():
    case = case_of(term=4, frequency=2, flat_fee=2, flat_fee_frequency=1, flat_fee_threshold=100)
    assert by_date(case, [0, 0, 0, -0.1], "account") == pytest.approx([100, 100, 100, 88])


def test_a_required_distribution_is_no_excess():
    """The Uniform Lifetime Table of 26 CFR 1.401(a)(9)-9(c) has 26.5 at age 73, and 25.5 at 74."""
    case = case_of(rmd_age=73, glwb=va.GLWB(rate=0.02))
    first = 100 / 26.5
    assert by_date(case, [0.5, 0], "benefits", "withdrawal") == pytest.approx([first, (150 - first) / 25.5])
    assert by_date(case, [0.5, 0], "glwb_base") == pytest.approx([100, 100])


def test_a_required_distribution_is_free_of_a_charge_at_a_term_that_is_no_withdrawal_date():
    charge = {"surrender_charge": 0.1, "surrender_charge_at_maturity": True}
    case = case_of(term=1.5, frequency=2, withdrawal_frequency=1, rmd_age=73, gmwb=va.GMWB(rate=0.01), **charge)
    state = va.InForce(elapsed=1, account=102, anniversary_account=102, gmwb=va.RiderState(base=96, amount=1))
    assert va.value(case.updated({"inforce": state})).surrender_charges == pytest.approx(0.1 * (102 - 102 / 25.5))


def test_the_heirs_installments_begin_on_the_next_withdrawal_date():
    """Death is at half a year, and each half year discounts by 0.8."""
    gmwb, dies = va.GMWB(rate=0.5, initial_base=1000, on_death="installments"), va.Policyholder(age=60.5, mortality=[1])
    case = case_of(person=dies, rate=-2 * math.log(0.8), term=1, frequency=2, withdrawal_frequency=1, gmwb=gmwb)
    assert by_date(case, [0], "benefits", "death") == pytest.approx([500 * 0.8 + 500 * 0.8**3])


@pytest.mark.parametrize(("ends", "cost"), [(False, 40), (True, 0)])
def test_a_death_benefit_that_ends_when_the_account_is_empty(ends, cost):
    """The one withdrawal, of 100, empties the account and leaves 40 of the death benefit's base."""
    gmdb = va.GMDB(initial_base=140, reduction="dollar", ends_when_empty=ends)
    case = case_of(person=va.Policyholder(age=60, mortality=[0, 1]), glwb=va.GLWB(rate=1), gmdb=gmdb)
    result = va.value(case)
    assert result.riders.gmdb.cost == pytest.approx(cost)
    assert ["set gmdb.ends_when_empty = true" in note for note in result.notes] == [True] * (not ends)


@pytest.mark.parametrize(
    "riders", [{"glwb": va.GLWB(rate=0.05), "gmdb": va.GMDB()}, {"gmdb": va.GMDB(reduction="dollar")}]
)
def test_no_note_where_the_base_falls_in_proportion_or_there_is_no_glwb(riders):
    assert case_of(**riders).notes == ()


SOLD = case_of(
    va.Hold(),
    term=8,
    frequency=4,
    later_premiums=[[1, 50]],
    surrender_charge=[0.07, 0.06, 0.05, 0.04],
    surrender_charge_basis="premium",
    rmd_age=73,
    glwb=va.GLWB(
        rate=[[60, 0.05]],
        fee=0.01,
        fee_basis="anniversary_base",
        ratchet=1,
        lookback_interval=0.25,
        bonus=0.05,
        bonus_kind="simple",
        bonus_years=3,
        bonus_restart_age=80,
        base_cap=300,
        deferral_guarantee=2,
        deferral_years=5,
        allowance_lowers_base=True,
    ),
    gmdb=va.GMDB(dollar_limit=0.05, ends_when_empty=True),
).updated({"behavior.lapse": 0.05})
BALANCES = {"highest": 140, "deferral_base": 0, "anniversary_base": 160, "bonus_base": 150, "bonus_years_left": 2}
STATE = {"remaining_premium": 140, "anniversary_account": 135, "withdrawn_this_year": 2, "gmdb.base": 140}
STATE |= {f"glwb.{key}": x for key, x in (BALANCES | {"base": 158, "amount": 9.6}).items()}
IN_FORCE = SOLD.updated(
    {"behavior": va.Static(lapse=0.05), "inforce": {"elapsed": 2.5, "account": 130, "glwb": {"locked_rate": 0.06}}}
    | {f"inforce.{key}": x for key, x in STATE.items()}
)
GMWB = case_of(term=5, gmwb=va.GMWB(rate=0.2))
REENTERS = {"behavior": va.Optimal(actions=["reenter"])}
ON_PREMIUM = {"contract.surrender_charge": [0.05], "contract.surrender_charge_basis": "premium"}
HEIRS = {"contract.gmwb.on_death": "installments"}
LATER = {"contract.later_premiums": [[1, 10]]}
DEFERRAL = {"contract.gmab": va.GMAB(deferral_guarantee=2, deferral_years=2)}
RANDOM_RATES = va.HullWhite(rate=0.03, volatility=0.2, mean_reversion=0.1, rate_volatility=0.01)


def bad(key, value):
    return key, {key: value}


REFUSED = [
    *(
        (SOLD, *bad(f"contract.{key}", value))
        for key, value in [
            ("order", "deaths_first"),
            ("later_premiums", 50),
            ("later_premiums", [[0, 50]]),
            ("later_premiums", [[8, 50]]),
            ("later_premiums", [[1.1, 50]]),
            ("later_premiums", [[1, -50]]),
            ("later_premiums", [[1, 1e6]]),
            ("flat_fee_threshold", 50),
            ("flat_fee_frequency", 1),
            ("expense_inflation", 0.02),
            ("policy_expense", 100),
            ("policy_expense", 0.002),
            ("rmd_age", 70),
            ("glwb.ends_when_empty", True),
            ("glwb.dollar_limit", 0.05),
            ("glwb.ratchet", 1.5),
            ("glwb.lookback_interval", 0.1),
            ("glwb.lookback_interval", 0.75),
            ("glwb.lookback_interval", 1),
            ("glwb.deferral_guarantee", 0.5),
            ("gmdb.ratchet", 0.3),
            ("gmdb.ratchet", 0.75),
            ("gmdb.lookback_interval", 0.25),
            ("gmdb.roll_up_timing", "each_date"),
            ("gmdb.deferral_years", 5),
            ("gmdb.deferral_guarantee", 2),
        ]
    ),
    (SOLD, "contract.gmdb.dollar_limit", {"contract.gmdb.reduction": "pro_rata"}),
    (SOLD, "contract.gmdb.dollar_limit", {"contract.gmdb.shares_base": "glwb"}),
    (SOLD, "contract.gmdb.ends_when_empty", {"contract.gmab": va.GMAB(renewal=2)}),
    (SOLD, "contract.glwb.bonus_restart_age", {"contract.glwb.bonus_years": None}),
    (SOLD, "contract.glwb.bonus_restart_age", {"contract.glwb.ratchet": 0, "contract.glwb.lookback_interval": None}),
    (SOLD, "contract.glwb.bonus_kind", {"contract.glwb": {"rate": 0.05, "bonus_kind": "simple"}}),
    (SOLD, "contract.rmd_age", {"contract.glwb": None}),
    (SOLD, "contract.surrender_charge_basis", {"contract.surrender_charge": 0}),
    (
        SOLD,
        "contract.surrender_charge_at_maturity",
        {"contract.term": None, "contract.surrender_charge_at_maturity": True},
    ),
    (GMWB, *bad("contract.later_premium_expense", 0.05)),
    (GMWB, "contract.flat_fee_frequency", {"contract.flat_fee": 1, "contract.flat_fee_frequency": 4}),
    (GMWB, "contract.gmwb.increase", {"contract.gmwb.deferral_guarantee": 2, "contract.gmwb.deferral_years": 2}),
    (GMWB, "contract.gmwb.withdrawal_limit", ON_PREMIUM | {"contract.gmwb.withdrawal_limit": "base"}),
    (GMWB, "contract.surrender_charge_basis", ON_PREMIUM | REENTERS),
    (GMWB, "contract.gmab.deferral_years", DEFERRAL | REENTERS),
    (GMWB, "contract.gmwb.on_death", HEIRS | {"market": RANDOM_RATES}),
    (GMWB, "policyholder", HEIRS | {"policyholder": None}),
    (GMWB, "policyholder", {"contract.rmd_age": 73, "policyholder": None}),
    (GMWB, "contract.term", LATER | {"contract.term": None, "policyholder": None}),
    (GMWB, "tax.capital_gains", LATER | {"tax": va.Tax(capital_gains=0.2)}),
    (GMWB, "behavior.kind", LATER | {"behavior": va.Utility(risk_aversion=2), "market.drift": 0.05}),
    *(
        (GMWB, next(iter(changes)), changes | {"contract.frequency": "continuous"})
        for changes in (HEIRS, LATER, {"contract.order": "anniversary_first"}, {"contract.rmd_age": 73})
    ),
    *((IN_FORCE, *bad(f"inforce.{key}", None)) for key in STATE),
    (IN_FORCE, *bad("inforce.glwb.base", 301)),
    (IN_FORCE, *bad("inforce.glwb.amount", 9)),
    (IN_FORCE, *bad("inforce.glwb.deferral_base", 200)),
    (IN_FORCE, *bad("inforce.glwb.bonus_years_left", 4)),
    (IN_FORCE, *bad("inforce.remaining_premium", 151)),
    (IN_FORCE, *bad("inforce.gmdb.highest", 140)),
    (IN_FORCE, *bad("inforce.gmdb.locked_rate", 0.05)),
    (IN_FORCE, "inforce.glwb.locked_rate", {"inforce.first_withdrawal": "never"}),
    (IN_FORCE, "inforce.glwb.locked_rate", {"behavior": va.EfficientStart(window=5)}),
]


@pytest.mark.parametrize(("case", "key", "changes"), REFUSED, ids=lambda x: x if isinstance(x, str) else "")
def test_refused_by_name(case, key, changes):
    with pytest.raises(va.InputError) as caught:
        case.updated(changes)
    assert caught.value.key.startswith(key)
    assert caught.value.hint


def test_a_report_has_words_for_each_term():
    words = in_words(IN_FORCE)
    assert " = " not in words
    assert "Guaranteed withdrawals also lower the benefit base" in words
    assert "Only an excess withdrawal" not in words


def test_a_locked_rate_above_the_contract_s_is_drawn_once_a_year_by_a_holder_who_could_reenter():
    """The account is empty, and 20 a year is paid for two years and then to the half who live half a year more."""
    glwb, person = va.GLWB(rate=0.05, allowance_period="year"), va.Policyholder(age=70, mortality=[0, 0, 0, 1])
    state = va.InForce(elapsed=1, account=0, glwb=va.RiderState(base=100, locked_rate=0.2))
    case = case_of(va.Optimal(actions=["allowance", "reenter"]), person, frequency=2, glwb=glwb)
    assert va.value(case.updated({"inforce": state})).benefits == pytest.approx(20 + 20 + 20 / 2)


def test_a_locked_rate_leaves_no_rate_to_solve_for():
    state = va.InForce(elapsed=1, account=90, glwb=va.RiderState(base=100, locked_rate=0.06))
    with pytest.raises(va.InputError, match=r"inforce\.glwb\.locked_rate"):
        va.fair_rate(case_of(glwb=va.GLWB(rate=0.05)).updated({"inforce": state}))


def test_a_fee_on_the_anniversary_base_tells_the_dates_of_a_year_apart():
    """So one start's cost is not another's with less time to wait."""
    gmwb = va.GMWB(rate=0.3, fee=0.05, fee_basis="anniversary_base")
    case = case_of(va.EfficientStart(window=1), None, 0.04, frequency=4, gmwb=gmwb).updated({"market.volatility": 0.18})
    table = va.start_costs(case)
    for start, npv, error in zip(table.columns.start, table.columns.insurer_npv, table.errors.insurer_npv, strict=True):
        alone = va.value(case.updated({"behavior": va.Static(start=start)}))
        assert npv == pytest.approx(alone.insurer_npv, abs=error + alone.errors.insurer_npv)


def test_a_policy_takes_the_new_states_and_keeps_them_when_saved(tmp_path):
    glwb = va.GLWB(rate=0.2, fee=0.03, ratchet=1, bonus=0.1, bonus_kind="simple", bonus_years=1, bonus_restart_age=80)
    case = case_of(va.Optimal(actions=["allowance", "surrender"]), rate=0.04, term=4, glwb=glwb)
    policy = va.policy(case.updated({"market.volatility": 0.2, "numerics.accuracy": 1e-2}))
    state = {"account": [40, 115], "glwb_base": 120, "glwb_bonus_base": 120, "glwb_bonus_years_left": 1}
    policy.save(tmp_path / "holder.npz")
    decided = policy.decide(time=2, **state)
    for copy in (va.load_policy(tmp_path / "holder.npz"), pickle.loads(pickle.dumps(policy))):
        assert copy.decide(time=2, **state).value.tolist() == decided.value.tolist()
    assert decided.action[0] == "withdraw"
