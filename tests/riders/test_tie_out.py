"""A trace beside lifelib's `variable_annuity` model (0.17.6, MIT licence), month by month. See docs/tie-out.md."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import vacore as va

ROOT = Path(__file__).parents[2]
CENT = 0.005
BASE, EXCESS, QUARTERLY = POINTS = (1, 4, 5)
CHARGES = np.array([0.085, 0.075, 0.065, 0.055, 0.05, 0.04, 0.02] + [0.0] * 60)
KEPT = 1 - 0.013 / 12  # lifelib takes a twelfth of the yearly charge each month


def excess_in_year_six(state):
    """20,000 at once, and the allowance from age 70. A surrender value shows only where somebody lapses."""
    once = math.isclose(state.time, 5)
    return {"lapse": 0.01, "utilization": once or state.age >= 70, "excess": once * (20_000 - state.allowance)}


CHANGES = {
    BASE: {},
    EXCESS: {
        "contract.later_premiums": [[6, 25_000]],
        "behavior": va.Custom(rule=excess_in_year_six, takes_excess=True),
    },
    QUARTERLY: {
        "contract.glwb.lookback_interval": 0.25,
        "contract.gmdb": va.GMDB(fee=0.009, fee_basis="base", ratchet=1, ratchet_stop_age=80, ends_when_empty=True),
    },
}


@cache
def both(point):
    """lifelib's rows, and a function that gives a column of ours for one event in each of its months."""
    rows = np.genfromtxt(ROOT / "tests/saved/lifelib-variable-annuity.csv", delimiter=",", names=True)
    theirs = rows[rows["point"] == point]
    one_fund = {"contract.equity_share": 1, "contract.fund_fee": 0, "contract.charge": -12 * math.log(KEPT)}
    case = va.load(ROOT / "examples/glwb-gmdb.toml").updated(one_fund | CHANGES[point])
    events = va.trace(case, returns=theirs["growth"] / KEPT - 1).events

    def ours(event, column):
        # lifelib's month opens with the withdrawal that ends the month before in ours.
        months = np.rint(12 * events.time).astype(int) - (event != "withdrawal")
        own = events.event == event
        return np.bincount(months[own], events[column][own], len(theirs) + 1)[: len(theirs)]

    return theirs, ours


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=CENT)


@pytest.mark.parametrize("point", POINTS)
def test_balances_and_fees_agree_to_the_cent(point):
    theirs, ours = both(point)
    held, started = theirs["account"] > 0, theirs["glwb_amount"] > 0
    assert held.sum() > 200
    assert not held[-24:].any()
    close(ours("death", "account"), theirs["account"])
    close(ours("death", "glwb_amount")[started], theirs["glwb_amount"][started])
    for name in ("glwb_base", "glwb_bonus_base", "remaining_premium"):
        close(ours("death", name)[held], theirs[name][held])
    close(
        ours("death", "gmdb_base" if point == QUARTERLY else "gmdb_anniversary_base")[held], theirs["gmdb_base"][held]
    )
    close(ours("base_fees", "rider_fees"), theirs["rider_fees"])
    close(ours("base_fees", "fees"), theirs["rider_fees"] + theirs["flat_fee"])


@pytest.mark.parametrize("point", POINTS)
def test_lifelib_cuts_short_the_withdrawal_that_empties_the_account(point):
    theirs, ours = both(point)
    gross = ours("withdrawal", "benefits") + ours("withdrawal", "surrender_charges")
    empties = np.diff(theirs["account"] == 0, prepend=False)
    close(gross - empties * ours("withdrawal", "guarantee_cost"), theirs["withdrawal"])


def test_lifelib_frees_the_allowance_on_top_of_the_free_amount():
    theirs, ours = both(EXCESS)
    gap = ours("withdrawal", "surrender_charges") - theirs["surrender_charge"]
    assert np.flatnonzero(np.abs(gap) > CENT).tolist() == [60]
    close(gap[60], 0.04 * 0.0555 * theirs["glwb_base"][59])


@pytest.mark.parametrize("point", POINTS)
def test_lifelib_pays_a_death_before_the_years_withdrawals_lower_the_base(point):
    theirs, ours = both(point)
    held, premiums = theirs["account"] > 0, 100_000 + 25_000 * (point == EXCESS) * (theirs["month"] > 72)
    paid, base = ours("death", "benefits"), ours("death", "gmdb_base")
    close(paid, held * np.maximum(theirs["account"], base))
    close(theirs["death_benefit"], held * np.maximum.reduce([theirs["account"], theirs["gmdb_base"], premiums]))
    year_end = held & (theirs["month"] % 12 == 0)
    close(base[year_end], theirs["gmdb_base"][year_end])
    if point == BASE:  # within the limit, the gap between the bases is what the year has drawn
        drawn = np.repeat(theirs["withdrawal"][::12], 12)[: len(theirs)]
        within = held & ~year_end & (drawn <= 0.06 * theirs["gmdb_base"])
        assert drawn[within].any()
        close(base[within], (theirs["gmdb_base"] - drawn)[within])


def test_lifelib_charges_a_surrender_on_an_anniversary_at_the_old_years_rate():
    theirs, ours = both(BASE)
    months = theirs["month"].astype(int)
    charge = theirs["account"] - theirs["surrender_value"]
    new_rate = np.divide(CHARGES[months // 12], old := CHARGES[(months - 1) // 12], where=old > 0, out=0 * old)
    assert charge[:84].all()
    close(ours("surrender", "benefits"), theirs["account"] - charge * new_rate)


def test_lifelib_gives_a_later_premium_no_clock_of_its_own():
    theirs, ours = both(EXCESS)
    later = theirs[84:119]  # the first premium's charge has run out, and the second's has not
    close(later["surrender_value"], later["account"])
    lost = np.maximum(later["remaining_premium"] - later["account"], 0)
    charge = CHARGES[(later["month"].astype(int) - 72) // 12] * (25_000 - lost)
    close(ours("surrender", "benefits")[84:119], later["account"] - charge)
