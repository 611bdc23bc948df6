"""Contracts of the kinds whose stated errors are hardest to make true, and what happens when a grid fails."""

import warnings

import numpy as np
import pytest
from reference_models.plain_window import plain_window
from support.random_terms import sold_case
from support.small_blocks import basis_of, row

import vacore as va
from vacore import _core
from vacore.engines.grid import Grid
from vacore.engines.job import Job

LIFE = va.Policyholder(age=62, mortality="iam-2012-basic-male")
WINDOW = va.Case(
    contract=va.Contract(
        premium=100_000,
        term=10,
        surrender_charge=[0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01],
        gmwb=va.GMWB(rate=0.1, fee=0.0234),
    ),
    policyholder=va.Policyholder(age=60, mortality="iam-2012-basic-male"),
    market=va.BlackScholes(rate=0.045, volatility=0.18),
    behavior=va.Optimal(),
)
RULE = va.Case(
    contract=va.Contract(premium=100_000, term=10, gmwb=va.GMWB(rate=0.1, fee=0.01)),
    policyholder=LIFE,
    market=va.BlackScholes(rate=0.03, volatility=0.12),
    behavior=va.InTheMoney(),
    inforce=va.InForce(elapsed=5.9945, account=98_950, gmwb=va.RiderState(base=100_000, amount=10_000)),
)
STEP_UP = va.Case(
    contract=va.Contract(premium=100_000, term=10, gmab=va.GMAB(fee=0.01, step_up=3)),
    policyholder=LIFE,
    market=va.BlackScholes(rate=0.03, volatility=0.2),
    behavior=va.Optimal(actions=["step_up"]),
    inforce=va.InForce(elapsed=3.9863, account=108_600, last_step_up="never", gmab=va.RiderState(base=100_000)),
)
GLWB = va.Case(
    contract=va.Contract(
        premium=100_000,
        charge=0.013,
        glwb=va.GLWB(rate=0.05, fee=0.0125, fee_basis="base", ratchet=1, bonus=0.06, bonus_years=10),
    ),
    policyholder=va.Policyholder(age=70, mortality="ssa-2007-male"),
    market=va.BlackScholes(rate=0.04, volatility=0.16),
    behavior=va.Optimal(actions=["allowance", "surrender"]),
)
RARE = va.Case(
    contract=va.Contract(premium=100_000, term=6, charge=0.01, gmab=va.GMAB()),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
    inforce=va.InForce(elapsed=1, account=400_000, gmab=va.RiderState(base=100_000)),
)


def by_level(case, figure, levels):
    job = Job(case)
    grid = Grid(job, keep_policy=False)
    column = job.names.index(figure)
    return np.array([case.contract.premium * grid.replicates(job.trial, level)[0, 0, column] for level in levels])


def test_windows_of_decisions_are_found_however_narrow():
    # One is 4% of the account wide, and moves the fees by 66. Another is 0.25% wide, and moves them by 1.9.
    benefits, fees, cost = plain_window(WINDOW, step=2e-4)
    found = va.value(WINDOW.updated({"numerics.accuracy": 3e-6}))
    assert (found.benefits, found.rider_fees, found.guarantee_cost) == pytest.approx((benefits, fees, cost), abs=0.6)
    second, *finer = by_level(WINDOW, "rider_fees", range(1, 5))
    assert second == pytest.approx(fees, abs=1)
    assert finer == pytest.approx([fees] * 3, abs=0.3)


@pytest.mark.parametrize("fee", [0.0218, 0.0225, 0.0232, 0.0239, 0.0246])
def test_errors_hold_as_a_window_closes(fee):
    case = WINDOW.updated({"contract.gmwb.fee": fee})
    found = va.value(case)
    assert found.rider_fees == pytest.approx(by_level(case, "rider_fees", [4])[0], abs=found.errors.rider_fees)


# Regression figures, from vacore's own grids fifty times as fine as the default, with which simulations agree.
@pytest.mark.parametrize(
    ("case", "figure", "true"), [(RULE, "rider_fees", 3213.38), (STEP_UP, "guarantee_cost", 18449.74)]
)
def test_days_before_a_date(case, figure, true):
    found = va.value(case)
    assert getattr(found, figure) == pytest.approx(true, abs=found.errors[figure])
    assert found.errors[figure] < 5


@pytest.mark.parametrize("days", [1.5, 5, 14])
@pytest.mark.parametrize("account", [99_000, 99_900, 100_300])
def test_a_jump_just_ahead_agrees_with_simulation(days, account):
    case = RULE.updated({"inforce.elapsed": 6 - days / 365, "inforce.account": account})
    grid, simulated = (va.value(case.updated({"numerics.engine": engine})) for engine in ("grid", "monte_carlo"))
    assert grid.rider_fees == pytest.approx(simulated.rider_fees, abs=grid.errors.fees + simulated.errors.fees)


@pytest.mark.parametrize("volatility", [0.005, 0.01, 0.02])
def test_a_ratchet_in_a_calm_market(volatility):
    case = GLWB.updated(
        {
            "market.volatility": volatility,
            "contract": {"premium": 100_000, "frequency": 12, "withdrawal_frequency": 1, "charge": 0.018},
            "contract.glwb": va.GLWB(rate=0.05, fee=0.0095, ratchet=1, roll_up=0.05, roll_up_stop_age=80),
            "policyholder": LIFE,
            "behavior": va.Static(lapse=0.03),
            "inforce": va.InForce(elapsed=3, account=546_000, glwb=va.RiderState(base=110_500)),
        }
    )
    grid = va.value(case.updated({"numerics.engine": "grid"}))
    simulated = va.value(case.updated({"numerics.engine": "monte_carlo", "numerics.paths": 2**15}))
    within = grid.errors.guarantee_cost + simulated.errors.guarantee_cost
    assert grid.guarantee_cost == pytest.approx(simulated.guarantee_cost, abs=within)


def test_a_ledger_that_jumps_along_the_rate_settles():
    # Above the ratchet, the choice to leave depends on the rate alone. Sampled at the rate's nodes, fees wander by 100.
    market = va.HullWhite(rate=0.016, mean_reversion=0.07, rate_volatility=0.007, rate_correlation=0.1, volatility=0.23)
    glwb = va.GLWB(rate=0.043, fee=0.011, fee_basis="base", ratchet=1)
    case = GLWB.updated({"market": market, "contract.glwb": glwb, "contract.charge": 0.01, "policyholder": LIFE})
    assert np.ptp(by_level(case, "fees", range(2, 5))) < 3


def test_a_base_that_stands_on_a_kink_is_not_interpolated():
    # The tax base starts equal to the benefit base, where the tax on the guarantee's payment begins.
    case = STEP_UP.updated(
        {"inforce": None, "contract.gmab.step_up": None, "behavior.actions": ["reenter"], "tax.income": 0.3}
    )
    assert np.ptp(by_level(case, "taxes", range(1, 5))) < 5


@pytest.mark.parametrize("rises", [{"roll_up_cap": 1.3}, {"greater_of": True}])
def test_a_roll_up_beside_a_ratchet_settles(rises):
    # Values have a kink where the roll-up meets its cap, or will overtake the ratchet. Off an edge it costs 100.
    gmab = va.GMAB(fee=0.008, roll_up=0.035, ratchet=1, **rises)
    case = STEP_UP.updated({"inforce": None, "contract.gmab": gmab, "behavior.actions": ["withdraw"]})
    assert np.ptp(by_level(case, "guarantee_cost", range(2, 5))) < 10


def test_a_stretch_between_landmarks_is_split_by_the_second_opinion():
    """Between the premium and a roll-up's cap a base had one cell at several levels, which all missed a reentry."""
    gmab = va.GMAB(fee=0.010446, roll_up=0.0553, ratchet=1, roll_up_cap=1.3, greater_of=True)
    charges = {"surrender_charge": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01], "free_withdrawal": 0.1}
    case = va.Case(
        contract=va.Contract(premium=100_000, term=13, fund_fee=0.0024, annual_expense=0.0022, gmab=gmab, **charges),
        policyholder=va.Policyholder(age=72, mortality="iam-2012-basic-male"),
        market=va.BlackScholes(rate=0.0394, volatility=0.1874),
        behavior=va.Optimal(actions=["reenter"]),
        numerics=va.Numerics(accuracy=1e-3, effort=0.01),
    )
    with pytest.warns(va.AccuracyWarning):
        found = va.value(case)
    assert abs(found.guarantee_cost - 24_344) + 44 < found.errors.guarantee_cost  # from a grid five levels finer


def test_a_calm_markets_base_stays_on_nodes_at_every_level():
    gmwb = va.GMWB(fee=0.0194, fee_basis="base", rate=0.125)
    case = va.Case(
        contract=va.Contract(premium=100_000, term=8, surrender_charge=0.05, charge=0.0088, gmwb=gmwb),
        market=va.BlackScholes(rate=0.0416, volatility=0.016),
        behavior=va.Optimal(),
    )
    assert np.ptp(by_level(case, "policyholder_value", range(1, 4))) < 0.5


def test_the_valuation_at_a_fee_that_jumps_is_that_of_a_finer_grid_too():
    gmdb = va.GMDB(roll_up=0.0487, ratchet=1)
    case = va.Case(
        contract=va.Contract(
            premium=100_000, term=13, surrender_charge=0.05, fund_fee=0.0061, free_withdrawal=0.1, gmdb=gmdb
        ),
        policyholder=va.Policyholder(age=64, mortality="ssa-2007-female"),
        market=va.BlackScholes(rate=0.0522, volatility=0.1809),
        behavior=va.Optimal(actions=["surrender"]),
    )
    fair = va.fair_fee(case)
    below, at = (
        va.value(case.updated({"contract.gmdb.fee": fee, "numerics.accuracy": 1e-6}))
        for fee in (fair.fee - fair.error, fair.fee)
    )
    assert (fair.status, fair.converged) == ("jump", True)
    assert below.insurer_npv < 0 < at.insurer_npv
    assert abs(fair.valuation.fund_fees - at.fund_fees) < fair.valuation.errors.fund_fees


def test_a_near_tie_at_a_node_of_a_tree_is_doubted():
    gmwb = va.GMWB(fee=0.0039, rate=0.0893, at_term="installments")
    case = va.Case(
        contract=va.Contract(premium=100_000, term=14, charge=0.0043, gmwb=gmwb),
        policyholder=va.Policyholder(age=56, mortality="iam-2012-basic-male"),
        market=va.Binomial(rate=0.0171, up=1.1463, down=0.8724),
        behavior=va.Optimal(actions=["withdraw"]),
        numerics=va.Numerics(accuracy=1e-3, effort=0.01),
    )
    with pytest.warns(va.AccuracyWarning):
        found = va.value(case)
    assert abs(found.guarantee_cost - 8_134.6) + 9 < found.errors.guarantee_cost  # at the default accuracy


def test_a_life_cycle_holder_under_a_pro_rata_reduction():
    """Withdrawals leave such a base between nodes, so its axis must differ between the first two levels."""
    gmwb = va.GMWB(fee=0.0152, rate=0.1333, reduction="pro_rata", at_term="base")
    charges = [0.085, 0.075, 0.065, 0.055, 0.05, 0.04, 0.02]
    case = va.Case(
        contract=va.Contract(premium=100_000, term=6, surrender_charge=charges, initial_expense=0.0348, gmwb=gmwb),
        policyholder=va.Policyholder(age=63, mortality="iam-2012-basic-female"),
        market=va.BlackScholes(rate=0.0563, volatility=0.1647, drift=0.0701),
        tax=va.Tax(income=0.3193, capital_gains=0.186),
        behavior=va.LifeCycle(outside_wealth=211_410, income=41_600, risk_aversion=2.3545, discount_rate=0.03),
        numerics=va.Numerics(accuracy=3e-3),
    )
    with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        found = va.value(case)
    assert abs(found.taxes - 16_008) + 200 < found.errors.taxes < 1_000  # from a grid a level finer


def test_a_disagreement_of_the_staggered_mesh_refines_the_grid_or_widens_the_error(monkeypatch):
    solve, plain = _core.solve_grid, va.value(RULE)

    def with_a_fault(schedule, plan, mesh, **keys):
        solved = solve(schedule, plan, mesh, **keys)
        levels.add(mesh.level)
        solved.ledger = np.add(solved.ledger, fault * (mesh.staggered and mesh.level == 0))
        return solved

    monkeypatch.setattr(_core, "solve_grid", with_a_fault)
    fault, levels = -2e-5, set()
    assert va.value(RULE).errors.benefits > plain.errors.benefits + 1
    assert levels == {0, 1}
    fault = 1e-3
    assert va.value(RULE).converged
    assert levels == {0, 1, 2}


@pytest.mark.parametrize(
    ("figure", "changes"),
    [
        ("taxes", {"contract.gmwb.on_exhaustion": "lump_sum_gross", "tax": {"income": 0.3, "penalty": 0}}),
        ("fees", {"contract.frequency": 4, "contract.withdrawal_frequency": 1, "contract.gmwb.fee_barrier": 1.1}),
    ],
)
def test_states_that_only_a_nearly_empty_account_leads_to(figure, changes):
    gmwb = va.GMWB(rate=0.2, fee=0.01, fee_basis="base", on_exhaustion="lump_sum")
    case = va.Case(
        contract=va.Contract(premium=1000, gmwb=gmwb),
        market=va.BlackScholes(rate=0.015, volatility=0.25),
        behavior=va.Static(start=2),
    ).updated(changes)
    grid, simulated = (va.value(case.updated({"numerics.engine": engine})) for engine in ("grid", "monte_carlo"))
    within = grid.errors[figure] + simulated.errors[figure]
    assert getattr(grid, figure) == pytest.approx(getattr(simulated, figure), abs=within)


def test_edges_that_nearly_coincide_make_a_sound_axis():
    # Rounding leaves the death benefit's base a hair above 0, beside the edge at 0.
    gmdb = va.GMDB(fee=0.009, fee_basis="base", roll_up=0.06, roll_up_stop_age=80, reduction="excess_pro_rata")
    bands = [[59, 0.04], [65, 0.05], [75, 0.055], [81, 0.0575]]
    case = GLWB.updated(
        {"contract.gmdb": gmdb, "contract.glwb.rate": bands, "policyholder": LIFE, "policyholder.age": 60}
    )
    grid = Grid(Job(case), keep_policy=False)
    assert all(0 < grid.work(level) < np.inf for level in range(5))


@pytest.fixture
def fails_from(monkeypatch):
    def fail(name, first_level):
        solve = getattr(_core, name)

        def failing(*arguments, **keys):
            if (keys["level"] if "level" in keys else arguments[2].level) >= first_level:
                raise _core.GridFault("it ran out of memory")
            return solve(*arguments, **keys)

        monkeypatch.setattr(_core, name, failing)

    return fail


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_level_that_fails_leaves_the_one_before_it(fails_from, level):
    true = va.value(WINDOW.updated({"numerics.accuracy": 3e-6})).rider_fees
    fails_from("solve_grid", level)
    with pytest.warns(va.AccuracyWarning, match=f"level {level + 1} of the grid failed: it ran out of memory"):
        found = va.value(WINDOW.updated({"numerics.accuracy": 1e-7}))
    assert not found.converged
    assert found.rider_fees == pytest.approx(true, abs=found.errors.rider_fees)


@pytest.mark.parametrize("question", [va.greeks, va.fair_fee, va.cash_flows])
def test_every_question_survives_a_level_that_fails(fails_from, question):
    fails_from("solve_grid", 2)
    with pytest.warns(va.AccuracyWarning) as caught:
        found = question(WINDOW.updated({"numerics.accuracy": 1e-6, "numerics.effort": 0.05}))
    assert not found.converged
    assert any("level 3 of the grid failed" in str(each.message) for each in caught)


@pytest.mark.parametrize("question", [va.value, va.greeks])
@pytest.mark.parametrize("fails", [lambda level, staggered: staggered, lambda level, staggered: level > 0])
def test_a_failure_is_reported_even_where_the_errors_are_small(monkeypatch, question, fails):
    solve = _core.solve_grid

    def failing(schedule, plan, mesh, **keys):
        if fails(mesh.level, mesh.staggered):
            raise _core.GridFault("it ran out of memory")
        return solve(schedule, plan, mesh, **keys)

    monkeypatch.setattr(_core, "solve_grid", failing)
    with pytest.warns(va.AccuracyWarning, match="it ran out of memory"):
        assert not question(WINDOW.updated({"numerics.accuracy": 0.1})).converged


@pytest.mark.parametrize(("fee", "charge", "true"), [(0.01, 0.03, 516.63), (0.0125, 0.04, 615.79)])
def test_any_amount_in_a_calm_market(fee, charge, true):
    # Regression figures, from the fifth, sixth and seventh levels of vacore's own grid, which agree. The first two
    # agree with each other, 9 and 15 away.
    contract = va.Contract(premium=100_000, term=5, surrender_charge=charge, gmwb=va.GMWB(rate=0.2, fee=fee))
    changes = {"policyholder": {"age": 65, "mortality": "ssa-2007-male"}, "market": {"rate": 0.02, "volatility": 0.02}}
    found = va.value(WINDOW.updated({"contract": contract} | changes))
    assert found.surrender_charges == pytest.approx(true, abs=found.errors.surrender_charges)


def test_a_life_cycle_holder_survives_a_level_that_fails(fails_from):
    fails_from("solve_life_cycle", 2)
    holder = va.LifeCycle(outside_wealth=400_000, risk_aversion=2, discount_rate=0.03)
    case = WINDOW.updated({"contract.term": 3, "market.drift": 0.08, "behavior": holder})
    with pytest.warns(va.AccuracyWarning, match="level 3 of the grid failed"):
        assert not va.value(case).converged


def test_a_grid_that_cannot_start_is_refused_or_simulated(fails_from):
    expected = va.value(RULE)
    fails_from("solve_grid", 0)
    with pytest.raises(va.InputError, match=r"level 1 of the grid failed.*fewer behavior"):
        va.value(WINDOW)
    found = va.value(RULE)
    assert found.engine == "monte_carlo"
    assert found.fees == pytest.approx(expected.fees, abs=found.errors.fees + expected.errors.fees)


def test_an_error_from_the_progress_function_is_not_taken_for_a_failed_level():
    def stop(what, share):
        if what != "grid, level 1":
            raise ValueError("enough")

    with pytest.raises(ValueError, match="enough"):
        va.value(WINDOW.updated({"numerics.accuracy": 1e-8}), progress=stop)


def test_a_rare_claim_is_within_its_error_in_a_case_and_in_a_block():
    true = va.value(RARE).guarantee_cost
    basis = basis_of({"gmab": {}, "charge": 0.01}, market={"rate": 0.03, "volatility": 0.2})
    del basis["mortality"]
    basis["columns"] = {key: heading for key, heading in basis["columns"].items() if key != "birth_date"}
    policy = row(12, 72, account=400_000, base=100_000)
    blocks = [va.portfolio(policy, basis=basis | {"numerics": {"seed": seed}}) for seed in range(40)]
    singles = [va.value(RARE.updated({"numerics.paths": 1024, "numerics.seed": seed})) for seed in range(40)]
    for found in (
        [(each.total.guarantee_cost, each.total.guarantee_cost_error) for each in blocks],
        [(each.policies.liability[0], each.policies.error[0]) for each in blocks],
        [(each.guarantee_cost, each.errors.guarantee_cost) for each in singles],
    ):
        values, errors = np.array(found).T
        assert (values == 0).sum() > 5
        assert (np.abs(values - true) <= errors).sum() >= 38


def test_only_a_certain_figure_of_a_block_has_no_error():
    basis = basis_of({"gmab": {}})
    far_out = va.portfolio(row(account=1e7, base=1e5), basis=basis, greeks=True).total
    assert far_out.guarantee_cost == 0
    assert min(far_out.guarantee_cost_error, far_out.liability_error, far_out.rho_error) > 0
    assert far_out.rider_fees_error == 0
    assert va.portfolio(row(account=0), basis=basis).total.guarantee_cost_error == pytest.approx(0, abs=1e-6)


def test_a_token_withdrawal_stops_a_bonus_that_would_only_raise_the_fee():
    # So the bonus cannot hurt a holder who may withdraw any amount, although it hurts one who takes all or nothing.
    glwb = va.GLWB(fee=0.02, fee_basis="base", rate=0.01)
    case = va.Case(
        contract=va.Contract(premium=100_000, term=8, surrender_charge=0.1, glwb=glwb, gmab=va.GMAB(roll_up=0.06)),
        policyholder=va.Policyholder(age=60, mortality="ssa-2007-male"),
        market=va.BlackScholes(rate=0.02, volatility=0.2),
        behavior=va.Optimal(actions=["withdraw"]),
    )
    plain, with_bonus = va.value(case), va.value(case.updated({"contract.glwb.bonus": 0.07}))
    assert with_bonus.policyholder_value > plain.policyholder_value - with_bonus.errors.policyholder_value
    all_or_nothing = va.value(case.updated({"contract.glwb.bonus": 0.07, "behavior.actions": ["allowance"]}))
    assert all_or_nothing.policyholder_value < plain.policyholder_value - 200


def test_the_figures_at_a_fair_fee_where_lapses_begin():
    glwb = va.GLWB(fee_basis="base", rate=[[55, 0.04], [65, 0.05], [75, 0.06]], ratchet=1)
    case = va.Case(
        contract=va.Contract(premium=100_000, surrender_charge=[0.08, 0.07, 0.06, 0.05], glwb=glwb),
        policyholder=va.Policyholder(age=71, mortality="ssa-2007-male"),
        market=va.BlackScholes(rate=0.0438, volatility=0.1119),
        behavior=va.Optimal(actions=["allowance", "surrender"]),
    )
    fair = va.fair_fee(case)
    finer = va.value(case.updated({"contract.glwb.fee": fair.fee, "numerics.accuracy": 1e-6}))
    assert fair.valuation.fees == pytest.approx(finer.fees, abs=fair.valuation.errors.fees)


def test_a_replayed_policy_that_an_earlier_level_beats_is_doubted():
    gmwb = va.GMWB(fee=0.0274, rate=0.1, reduction="dollar")
    case = va.Case(
        contract=va.Contract(
            premium=100_000,
            term=10,
            surrender_charge=[0.08, 0.07, 0.06, 0.05],
            fund_fee=0.0031,
            annual_expense=0.0032,
            gmwb=gmwb,
        ),
        policyholder=va.Policyholder(age=60, mortality="iam-2012-basic-male"),
        market=va.Binomial(rate=0.0116, up=1.1987, down=0.8342),
        behavior=va.Optimal(actions=["withdraw"]),
        numerics=va.Numerics(effort=0.3),
    )
    with pytest.warns(va.AccuracyWarning):
        found = va.value(case)
    # From the ninth level, whose policy is the best found. The sixth and seventh agree on 18,756.
    assert found.guarantee_cost == pytest.approx(19_022.66, abs=found.errors.guarantee_cost)


def test_a_target_that_the_least_excess_passes_is_not_interpolated():
    # More nodes only add amounts, so they cannot lower the holder's value.
    gmwb = va.GMWB(fee=0.0186, fee_basis="base", rate=0.04, at_term="installments")
    case = va.Case(
        contract=va.Contract(
            premium=100_000, term=20, surrender_charge=[0.08, 0.07, 0.06, 0.05], charge=0.014, gmwb=gmwb
        ),
        policyholder=va.Policyholder(age=61, mortality="ssa-2007-female"),
        market=va.BlackScholes(rate=0.0104, volatility=0.1503),
        behavior=va.Optimal(actions=["withdraw"]),
    )
    assert np.ptp(by_level(case, "policyholder_value", range(1, 4))) < 0.3


def test_a_rule_that_jumps_at_the_base_in_a_calm_market():
    gmwb = va.GMWB(fee=0.0063, rate=0.0471, ratchet=1, increase="base")
    case = va.Case(
        contract=va.Contract(premium=100_000, term=17, charge=0.013, fund_fee=0.0087, gmwb=gmwb),
        policyholder=va.Policyholder(age=64, mortality="ssa-2007-female"),
        market=va.BlackScholes(rate=0.022, volatility=0.02),
        behavior=va.InTheMoney(),
    ).updated({"inforce": {"elapsed": 2.847, "account": 189_739, "gmwb": {"amount": 4710, "base": 121_100}}})
    on_grid = va.value(case.updated({"numerics.engine": "grid", "numerics.accuracy": 1e-3}))
    simulated = va.value(case.updated({"numerics.engine": "monte_carlo"}))
    assert abs(on_grid.benefits - simulated.benefits) < on_grid.errors.benefits + simulated.errors.benefits


def beside_simulation(case, **numerics):
    """The gap in the guarantee's cost, in units of the two errors."""
    with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        on_grid = va.value(case.updated({"numerics": {"engine": "grid", "accuracy": 1e-3, **numerics}}))
        simulated = va.value(case.updated({"numerics": {"paths": 2**14, "accuracy": 1e-3, "effort": 0.1}}))
    errors = on_grid.errors.guarantee_cost + simulated.errors.guarantee_cost
    return abs(on_grid.guarantee_cost - simulated.guarantee_cost) / errors


@pytest.mark.parametrize("terms", [{"rate": 0.526}, {"rate": 0.478, "base_cap": 131.7}])
def test_the_plan_reaches_a_base_that_a_rule_leaves_whole(terms):
    case = va.Case(
        contract=va.Contract(premium=100, term=3, gmwb=va.GMWB(ratchet=1, increase="amount", **terms)),
        market=va.BlackScholes(rate=0.03, volatility=0.25),
        behavior=va.InTheMoney(),
    )
    assert beside_simulation(case) < 1


@pytest.mark.parametrize(
    ("seed", "keys"),
    [(1028, {"most_periods": 12}), (241, {"most_periods": 4, "behaviors": ("optimal",)}), (1354, {"most_periods": 12})],
    ids=["an axis with few kinks", "the same with a choice", "a sketch"],
)
def test_coarse_levels_that_agree_do_not_hide_their_bias(seed, keys):
    case = sold_case(seed, chance=0.3, most_bases=1, **keys).updated({"market.drift": None})
    assert beside_simulation(case, effort=0.002) < 1


def test_a_fair_fee_does_not_trust_the_slope_of_a_figure_that_the_rough_grid_has_wrong():
    # The roughest grid has nine times the true surrender charges.
    case = va.Case(
        contract=va.Contract(
            premium=100_000, term=8, surrender_charge=0.05, gmwb=va.GMWB(rate=0.125, reduction="pro_rata")
        ),
        policyholder=va.Policyholder(age=65, mortality="iam-2012-basic-male"),
        market=va.BlackScholes(rate=0.0472, volatility=0.1344),
        behavior=va.Optimal(),
    )
    found = va.fair_fee(case)
    finer = va.value(case.updated({"contract.gmwb.fee": found.fee, "numerics.accuracy": 1e-5}))
    assert abs(found.valuation.surrender_charges - finer.surrender_charges) < found.valuation.errors.surrender_charges
