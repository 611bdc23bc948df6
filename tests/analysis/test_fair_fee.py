"""Fair fees, against roots of closed forms and against `value` on either side of them."""

import math
from importlib import resources

import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import vacore as va
from vacore.engines.grid import Grid
from vacore.engines.ladder import GUESS, ROUGH

GMAB = va.Case(
    contract=va.Contract(premium=100, term=10, gmab=va.GMAB()), market=va.BlackScholes(rate=0.03, volatility=0.2)
)
GMWB = GMAB.updated({"contract.gmab": None, "contract.gmwb.rate": 0.1, "market.rate": 0.05})
GMDB = va.Case(
    contract=va.Contract(premium=100_000, term=25, initial_expense=0.07, annual_expense=0.004, gmdb=va.GMDB()),
    policyholder=va.Policyholder(age=55, mortality="iam-2012-basic-male"),
    market=GMAB.market,
)
# The converged fair fee of GMWB, from an independent program that works by backward induction on a grid.
STATIC_FEE = 0.0092408
OPTIMAL = {"behavior.kind": "optimal", "contract.surrender_charge": 0.1}
SURRENDERS = {"behavior.kind": "optimal", "behavior.actions": ["surrender"], "contract.surrender_charge": 0.05}
MONEY = ("benefits", "fees", "rider_fees", "surrender_charges", "expenses", "guarantee_cost", "insurer_npv")


def test_a_rough_grid_does_not_report_its_own_root_as_another():
    case = GMDB.updated(
        {
            "contract.charge": 0.00737,
            "market.drift": 0.08,
            "behavior": {"kind": "utility", "actions": ["reenter"], "risk_aversion": 5, "discount_rate": 0.08},
            "tax": {"income": 0.3, "capital_gains": 0.2},
            "numerics.accuracy": 1e-3,
        }
    )
    found = va.fair_fee(case)
    npvs = va.npv_curve(case, fees=[found.fee - found.error, found.fee + found.error]).columns.insurer_npv
    assert npvs[0] < 0 < npvs[1]
    assert not [root for root in found.other_roots if root < 1.5 * found.fee]


def searched(monkeypatch, case, guess=lambda figures: figures):
    """The fair fee and the level of each solve on the way. `guess` changes what the coarsest mesh gives."""
    levels, solve = [], Grid._solve

    def spy(self, trial, level, *args, **options):
        levels.append(level)
        figures, policy = solve(self, trial, level, *args, **options)
        return guess(figures) if level == GUESS else figures, policy

    with monkeypatch.context() as patch:
        patch.setattr(Grid, "_solve", spy)
        return va.fair_fee(case), levels


@pytest.mark.parametrize(
    "guess", [lambda figures: figures + 0.004, lambda figures: figures - 1, lambda figures: -figures]
)
def test_a_guess_spares_rough_solves_and_a_bad_one_does_not_move_the_fee(monkeypatch, guess):
    case = GMWB.updated(OPTIMAL | {"contract.frequency": 6})
    found, levels = searched(monkeypatch, case)
    assert GUESS in levels
    assert levels.count(ROUGH) == 2
    misled, _ = searched(monkeypatch, case, guess)
    assert misled.converged
    assert misled.fee == pytest.approx(found.fee, abs=found.error + misled.error)


def test_a_loose_search_over_many_dates_stays_on_stable_meshes(monkeypatch):
    # One level coarser along the account, this guarantee appears to cost twenty premiums.
    classic = {"contract.gmwb.reduction": "dollar", "contract.gmwb.withdrawal_limit": "base"}
    case = GMWB.updated(OPTIMAL | classic | {"contract.frequency": 24, "numerics.accuracy": 1e-3})
    found, levels = searched(monkeypatch, case)
    assert max(levels) == 1
    assert found.fee == pytest.approx(0.013801, abs=found.error)  # as found at the default accuracy


def gmab_root(target="insurer_npv", charge=0.0, volatility=0.2):
    def gap(fee):
        account, base, spread = math.exp(-10 * (fee + charge)), math.exp(-0.3), volatility * math.sqrt(10)
        d = math.log(account / base) / spread + spread / 2
        put = base * ndtr(spread - d) - account * ndtr(-d)
        return (1 - account) * (1 if target == "insurer_npv" else fee / (fee + charge)) - put

    return brentq(gap, 1e-9, 1, xtol=1e-14)


@pytest.mark.parametrize("engine", ["analytic", "grid"])
@pytest.mark.parametrize("target", ["insurer_npv", "liability"])
@pytest.mark.parametrize(("charge", "volatility"), [(0, 0.2), (0.005, 0.2), (0, 0.1), (0.01, 0.4), (0, 0.8)])
def test_the_error_covers_the_true_root(engine, target, charge, volatility):
    case = GMAB.updated({"contract.charge": charge, "market.volatility": volatility, "numerics.engine": engine})
    found = va.fair_fee(case, target=target)
    assert (found.status, found.converged, found.valuation.engine) == ("root", True, engine)
    assert abs(found.fee - gmab_root(target, charge, volatility)) <= found.error <= 1e-5


@pytest.mark.parametrize("sampler", ["sobol", "philox"])
def test_a_simulated_fee_is_within_its_error_for_most_seeds(sampler):
    case = GMWB.updated({"numerics.paths": 8192, "numerics.sampler": sampler})
    fees = [va.fair_fee(case.updated({"numerics.seed": seed})) for seed in range(20)]
    assert {found.status for found in fees} == {"root"}
    assert sum(abs(found.fee - STATIC_FEE) <= found.error < 2e-3 for found in fees) >= 17


@pytest.mark.parametrize("volatility", [0.2, 0.3])
def test_a_simulation_reaches_a_fee_accuracy_that_is_in_easy_reach(volatility):
    changes = {"numerics.engine": "monte_carlo", "market.volatility": volatility}
    found = va.fair_fee(GMAB.updated(changes))
    assert abs(found.fee - gmab_root(volatility=volatility)) <= found.error <= 1e-5


def test_a_smooth_crossing_is_never_called_a_jump():
    found = [va.fair_fee(GMDB.updated({"policyholder.age": age})) for age in range(40, 70)]
    assert {each.status for each in found} == {"root"}


@pytest.mark.parametrize(
    ("case", "rider", "target"),
    [
        (GMWB, "gmwb", "insurer_npv"),
        (GMWB.updated({"contract.gmwb.fee_basis": "base"}), "gmwb", "insurer_npv"),
        (GMWB.updated({"contract.gmwb.fee_barrier": 1}), "gmwb", "insurer_npv"),
        (GMWB.updated({"contract.frequency": "continuous"}), "gmwb", "insurer_npv"),
        (GMWB.updated(OPTIMAL), "gmwb", "insurer_npv"),
        (GMWB.updated(OPTIMAL), "gmwb", "liability"),
        (GMAB.updated(SURRENDERS | {"contract.annual_expense": 0.004}), "gmab", "insurer_npv"),
        (GMDB.updated({"contract.gmab.fee": 0.002}), "gmdb", "liability"),
        (GMDB.updated({"contract.gmab": {}, "contract.gmdb.fee": 0.002}), "gmab", "insurer_npv"),
    ],
)
def test_the_valuation_is_the_value_at_that_fee_and_the_target_is_met_only_there(case, rider, target):
    found = va.fair_fee(case, rider=rider, target=target)
    below, at, above = (
        va.value(case.updated({f"contract.{rider}.fee": found.fee + step})) for step in (-2e-4, 0, 2e-4)
    )
    for key in MONEY:
        assert abs(getattr(found.valuation, key) - getattr(at, key)) <= found.valuation.errors[key] + at.errors[key]
    sign = 1 if target == "insurer_npv" else -1
    assert sign * getattr(below, target) < 0 < sign * getattr(above, target)


def test_the_fee_in_the_case_does_not_matter():
    assert va.fair_fee(GMWB.updated({"contract.gmwb.fee": 0.3})) == va.fair_fee(GMWB)


@pytest.mark.parametrize("engine", ["analytic", "grid", "monte_carlo"])
def test_a_charge_can_cover_the_guarantee(engine):
    found = va.fair_fee(GMAB.updated({"contract.charge": 0.03, "numerics.engine": engine}))
    assert (found.fee, found.status, found.valuation.rider_fees) == (0, "covered", 0)


def test_a_jump_where_the_holder_starts_to_surrender():
    # With no risk he leaves after a year, and saves the insurer its later expenses, once nine years' fees exceed 5%.
    changes = {"market.volatility": 0, "contract.initial_expense": 0.03, "contract.annual_expense": 0.004}
    found = va.fair_fee(GMAB.updated(SURRENDERS | changes))
    fee = -math.log(0.95) / 9
    assert found.status == "jump"
    assert abs(found.fee - fee) <= found.error <= 1e-5
    assert found.valuation.insurer_npv == pytest.approx(100 - 95 * math.exp(-fee) - 3.4, abs=0.01)


@pytest.mark.parametrize("engine", ["analytic", "grid"])
def test_max_fee_just_above_and_below_the_root(engine):
    case, root = GMAB.updated({"numerics.engine": engine}), gmab_root()
    assert va.fair_fee(case, max_fee=root + 2e-5).fee == pytest.approx(root, abs=1e-5)
    with pytest.raises(va.NoFairFee, match="raise max_fee"):
        va.fair_fee(case, max_fee=root - 2e-5)


@pytest.mark.parametrize("case", [GMAB, GMWB])
def test_no_fee_pays_for_a_guarantee_worth_more_than_the_premium(case):
    with pytest.raises(va.NoFairFee):
        va.fair_fee(case.updated({"market.rate": -0.01}))


@pytest.mark.parametrize("accuracy", [1e-4, 1e-3, 1e-2])
def test_a_losing_stretch_just_above_the_fair_fee_has_both_its_ends(accuracy):
    case = va.load(resources.files(va) / "papers" / "cases" / "two-periods.toml")
    case = case.updated({"contract.gmdb.reduction": "pro_rata", "numerics.accuracy": accuracy})
    found = va.fair_fee(case, rider="gmwb")
    # The NPV of the exact recursion `plain_taxes.tree` changes sign at fees of 0.051829 and 0.064279.
    assert found.other_roots == pytest.approx((0.0518, 0.0643), abs=1e-4 + accuracy / 10)
    npvs = [va.value(case.updated({"contract.gmwb.fee": fee})).insurer_npv for fee in (0.0517, 0.0519, 0.0642, 0.0644)]
    assert [npv > 0 for npv in npvs] == [True, False, False, True]
