"""The binomial market: the two-period example of Moenig (2012), chapter 2, and exact recursions over whole trees."""

import math
import pickle

import numpy as np
import pytest
from reference_models.plain_taxes import FINAL, TWO_PERIODS, assert_matches, on_a_tree, tree
from support.random_cases import random_case

import vacore as va

WITH_GMDB = TWO_PERIODS.updated({"contract.gmdb": va.GMDB()})
FOUR_YEARS = va.Case(
    contract=va.Contract(premium=100, term=4, charge=0.01, surrender_charge=[0.05, 0.04, 0.02]),
    policyholder=va.Policyholder(age=57, mortality=[0.05, 0.1, 0.05, 0.2, *[0.3] * 10, 1]),
    market=va.Binomial(rate=0.04, up=1.3, down=0.72, drift=0.08),
    tax=va.Tax(income=0.3, capital_gains=0.2),
    numerics=va.Numerics(threads=1),
)
RIDERS = {
    "gmwb": va.GMWB(rate=0.3, fee=0.03),
    "lump_sum": va.GMWB(rate=0.3, fee=0.03, on_exhaustion="lump_sum"),
    "glwb": va.GLWB(rate=0.2, fee=0.02, bonus=0.05),
    "gmdb": va.GMDB(fee=0.04, earnings_share=0.3),
    "gmab": va.GMAB(fee=0.05, fee_basis="base"),
    "gmib": va.GMIB(fee=0.03, annuity_factor=2.5, roll_up=0.02),
}
TAXES = {
    "flat": {},
    "qualified": {"tax.qualified": True},
    "by_age": {"tax.income": [[0, 0.4], [59, 0.0], [60, 0.2]], "tax.capital_gains": [[50, 0.1], [60, 0.3]]},
}


def with_rider(name, behavior):
    return FOUR_YEARS.updated({f"contract.{RIDERS[name].name}": RIDERS[name], "behavior": behavior})


# From the exact recursion `plain_taxes.tree`. Section 2.2 prints fees and a cost of 7.42, and with the death benefit
# fees of 9.00 and a profit of 0.48.
@pytest.mark.parametrize(
    ("case", "wanted"),
    [
        (TWO_PERIODS, {"policyholder_value": 100.03421, "fees": 7.41791, "guarantee_cost": 7.419977}),
        (WITH_GMDB, {"policyholder_value": 101.01593, "fees": 8.995251, "insurer_npv": 0.480011}),
    ],
)
def test_the_two_period_example(case, wanted):
    result, exact = va.value(case), tree(case)
    assert {name: exact[name] for name in wanted} == pytest.approx(wanted, abs=1e-5)
    assert_matches(result, exact, 100)
    assert {name: getattr(result, name) for name in wanted} == pytest.approx(wanted, abs=0.002)


def test_the_death_benefit_costs_what_is_printed():
    # Moenig (2012), section 2.2.2.
    assert va.value(WITH_GMDB).riders.gmdb.cost == pytest.approx(1.69, abs=0.005)


# Roots of the NPV of `plain_taxes.tree`. Section 2.2 prints 5% and 4.68%.
@pytest.mark.parametrize(("case", "share"), [(TWO_PERIODS, 0.050019), (WITH_GMDB, 0.046747)])
def test_the_chapters_fees_break_even(case, share):
    """Its fee is a share of the account, taken as each period starts."""
    low, high = (case.updated({"contract.gmwb.fee": -math.log1p(-share - step)}) for step in (-2e-6, 2e-6))
    assert va.value(low).insurer_npv < 0 < va.value(high).insurer_npv


# The smallest roots of the NPV of `plain_taxes.tree`. The chapter does not print the first.
@pytest.mark.parametrize(("case", "share"), [(TWO_PERIODS, 0.036243), (WITH_GMDB, 0.046747)])
def test_the_smallest_fair_fee(case, share):
    """Without the death benefit, a fee below the chapter's breaks even too, before the NPV jumps."""
    found = va.fair_fee(case, rider="gmwb")
    low, high = (case.updated({"contract.gmwb.fee": found.fee + step}) for step in (-found.error, found.error))
    assert found.status == "root"
    assert -math.expm1(-found.fee) == pytest.approx(share, abs=found.error + 1e-6)
    assert tree(low)["insurer_npv"] < 0 < tree(high)["insurer_npv"]


# Where the NPV of `plain_taxes.tree` jumps.
@pytest.mark.parametrize(("case", "share"), [(TWO_PERIODS, 0.04307), (WITH_GMDB, 0.05051)])
def test_the_npv_jumps_where_a_decision_flips(case, share):
    sides = [case.updated({"contract.gmwb.fee": -math.log1p(-share - step)}) for step in (-5e-4, 5e-4)]
    assert tree(sides[0])["insurer_npv"] - tree(sides[1])["insurer_npv"] > 0.5
    for side in sides:
        assert_matches(va.value(side), tree(side), 100)


@pytest.mark.parametrize("tax", TAXES)
@pytest.mark.parametrize("rider", RIDERS)
def test_each_rider_with_a_holder_who_chooses(rider, tax):
    draws = RIDERS[rider].name in ("gmwb", "glwb")
    case = with_rider(rider, va.Optimal(actions=["allowance", "surrender"] if draws else ["surrender"]))
    case = case.updated(TAXES[tax])
    assert_matches(va.value(case), tree(case), 100)


@pytest.mark.parametrize("tax", TAXES)
@pytest.mark.parametrize("exhaustion", ["lump_sum", "lump_sum_gross"])
def test_lump_sums_are_taxed_with_their_withdrawal(exhaustion, tax):
    changes = {"contract.gmwb.on_exhaustion": exhaustion, "contract.gmwb.initial_base": 140, "tax.penalty": 0}
    case = with_rider("lump_sum", va.Static()).updated(TAXES[tax] | changes | {"tax.capital_gains": 0})
    assert_matches(va.value(case), tree(case), 100)


@pytest.mark.parametrize("tax", TAXES)
@pytest.mark.parametrize("search_cost", [0, 0.004])
def test_reentry_is_not_taxed_and_keeps_the_tax_base(search_cost, tax):
    case = with_rider("gmdb", va.Optimal(actions=["reenter"], search_cost=search_cost))
    changes = {"contract.surrender_charge": [0.01, 0.005], "contract.initial_expense": 0.03}
    case = case.updated(TAXES[tax] | changes | {"contract.gmdb.earnings_share": 0})
    result, wanted = va.value(case), tree(case)
    assert wanted["reentries"] > 0.1
    assert_matches(result, wanted, 100)
    assert_matches(result, wanted, 100, ["reentries"])


@pytest.mark.parametrize("seed", range(22))
def test_random_contracts_under_a_fixed_rule(seed):
    case = on_a_tree(random_case(seed, needs_term=True, most_periods=8), seed)
    assert_matches(va.value(case), tree(case), case.contract.premium)


@pytest.mark.parametrize("behavior", [va.Static(), va.InTheMoney(), va.Optimal(actions=["allowance", "surrender"])])
def test_the_statistics(behavior):
    case = with_rider("gmwb", behavior).updated({"contract.gmwb.rate": 0.35, "contract.gmwb.fee": 0.08})
    assert_matches(va.value(case), tree(case), 100, ["withdrawn", "excess_withdrawn", "surrenders", *FINAL])


def test_an_optimal_holders_partial_excess_withdrawals():
    case = with_rider("gmwb", va.Optimal()).updated({"contract.term": 3, "tax": None})
    wanted = tree(case)
    assert 1 < wanted["partial_excess_withdrawn"] < wanted["excess_withdrawn"] - 1
    assert_matches(va.value(case), wanted, 100, ["partial_excess_withdrawn"])


@pytest.mark.parametrize("lapse", [0, 0.2])
def test_partial_excess_withdrawals_leave_out_lapses_and_the_one_that_empties_the_account(lapse):
    """With no fees or deaths, and 10 allowed, 40 is asked for each year. The third withdrawal empties the account."""
    holder = va.Custom(rule=lambda state: {"utilization": 1, "excess": 30, "lapse": lapse}, takes_excess=True)
    contract = va.Contract(premium=100, term=5, gmwb=va.GMWB(rate=0.1))
    case = va.Case(contract=contract, market=va.Binomial(rate=0, up=1.001, down=0.999, drift=0), behavior=holder)
    result, stay = va.value(case), 1 - lapse
    assert result.statistics.partial_excess_withdrawn == pytest.approx(30 * (stay + stay**2), abs=1e-6)
    assert result.statistics.excess_withdrawn > result.statistics.partial_excess_withdrawn + 1


@pytest.mark.parametrize("periods", [1, 18, 19, 40])
@pytest.mark.parametrize(("engine", "most_exact"), [("auto", 21), ("monte_carlo", 18)])
def test_a_put_on_trees_that_are_enumerated_and_simulated(periods, engine, most_exact):
    contract = va.Contract(premium=100, term=periods / 4, frequency=4, gmab=va.GMAB(fee=0.02))
    market = va.Binomial(rate=0.04, up=1.1, down=0.9)
    ups, chance = np.arange(periods + 1), (math.exp(0.01) - 0.9) / 0.2
    chances = [math.comb(periods, k) * chance**k * (1 - chance) ** (periods - k) for k in range(periods + 1)]
    accounts = 100 * 1.1**ups * 0.9 ** (periods - ups) * math.exp(-0.005 * periods)
    put = math.exp(-0.01 * periods) * (np.maximum(100 - accounts, 0) @ chances)
    numerics = va.Numerics(threads=1, accuracy=1e-3, engine=engine)
    result = va.value(va.Case(contract=contract, market=market, numerics=numerics))
    assert result.guarantee_cost == pytest.approx(put, abs=1.5 * result.errors.guarantee_cost + 1e-9)
    assert (result.errors.guarantee_cost < 1e-6) == (periods <= most_exact)


def test_a_case_file_and_a_pickle(tmp_path):
    path = tmp_path / "tree.toml"
    path.write_text(
        '[contract]\npremium = 1\nterm = 2\n[market]\nkind = "binomial"\nrate = 0.04\nup = 1.3\ndown = 0.72\n'
    )
    assert va.load(path).market == va.Binomial(rate=0.04, up=1.3, down=0.72)
    assert pickle.loads(pickle.dumps(WITH_GMDB)) == WITH_GMDB


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"market.up": 1.05}, "market.up"),
        ({"market.down": 1.1}, "market.down"),
        ({"market.down": 0}, "market.down"),
        ({"market.up": 0.7, "market.down": 1.25}, "market.up"),
        ({"market.up": True}, "market.up"),
        ({"market.drift": 0.3}, "market.drift"),
        ({"market.volatility": 0.2}, "market.volatility"),
        ({"numerics.quadrature": "gauss_hermite"}, "numerics.quadrature"),
    ],
)
def test_bad_input(changes, key):
    with pytest.raises(va.InputError, match=key):
        va.value(TWO_PERIODS.updated(changes))


def test_greeks_are_refused():
    with pytest.raises(va.InputError, match="binomial"):
        va.greeks(TWO_PERIODS)
