"""Axes that stop rising, merged market steps, and what is said of a grid that is too large."""

from pathlib import Path

import numpy as np
import pytest
from support.agreement import assert_agree, valued

import vacore as va
from vacore import _core
from vacore.engines.grid import Grid
from vacore.engines.job import Job
from vacore.engines.ladder import ACCOUNT, periods_merged
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import MONEY_KEYS

MARKET = va.BlackScholes(rate=0.03, volatility=0.2)
LIFE = va.Policyholder(age=70, mortality="ssa-2007-male")
SLIGHT_SECOND_BASE = va.Case(
    contract=va.Contract(
        premium=100,
        term=10,
        flat_fee=0.05,
        surrender_charge=[0.04] * 5,
        gmab=va.GMAB(fee=0.04, ratchet=1),
        gmdb=va.GMDB(fee=0.003, roll_up=0.04),
    ),
    policyholder=LIFE,
    market=MARKET,
    behavior=va.Optimal(actions=["surrender"]),
    numerics=va.Numerics(accuracy=3e-5),
)
MONTHLY = va.Case(
    contract=va.Contract(premium=100, term=10, frequency=12, gmwb=va.GMWB(rate=0.1, fee=0.01), gmdb=va.GMDB(fee=0.003)),
    policyholder=LIFE,
    market=MARKET,
    behavior=va.Static(lapse=0.05, dynamic_lapse=True),
)


def test_an_axis_that_matters_little_stops_rising_and_the_errors_hold():
    job = Job(SLIGHT_SECOND_BASE)
    grid = Grid(job, keep_policy=False)
    found = grid.estimate(job.trial, job.tolerances())
    before, last = (np.array(grid._ladder[found.level - k]) for k in (1, 0))
    assert found.converged
    assert last[ACCOUNT] > before[ACCOUNT]
    assert np.any(grid._ladder.left_behind(found.level))
    finer = grid._exact(job.trial, found.level, levels=(last[0] + 1, last[1], *(last[2:] + 1).tolist()))[0]
    assert (np.abs(found.values - finer) <= found.errors).all()


def test_an_axis_that_is_left_behind_at_one_fee_rises_at_another():
    case = SLIGHT_SECOND_BASE.updated({"numerics.effort": 0.2})
    assert va.npv_curve(case, fees=[0.04, 0.055], rider="gmab").converged


@pytest.mark.parametrize("equity_share", [1.0, 0.6])
@pytest.mark.parametrize("most", [3, 6, 12])
def test_merged_steps_keep_each_years_variance(most, equity_share):
    model = resolve(MONTHLY.updated({"contract.equity_share": equity_share}))
    merged = model.steps.merged(model.step_ends, most)
    exact, found = (
        np.log1p(steps.at_risk**2 * np.expm1(steps.stdev**2)).reshape(-1, 12).sum(axis=1)
        for steps in (model.steps, merged)
    )
    assert np.count_nonzero(merged.stdev) < model.timeline.periods / 2
    assert found == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("equity_share", [1.0, 0.6])
def test_merged_steps_close_in_on_a_simulation(equity_share):
    case = MONTHLY.updated({"contract.equity_share": equity_share, "contract.gmdb": None})
    job, simulated = Job(case), valued(case, engine="monte_carlo", paths=2**17)
    grid, cost = Grid(job, keep_policy=False), job.names.index("guarantee_cost")
    gaps = {}
    for time in (-2, 0, 1):
        levels = (1, time, *grid._ladder[0][2:])
        gaps[periods_merged(levels)] = abs(
            100 * grid._exact(job.trial, 1, levels=levels)[0][cost] - simulated.guarantee_cost
        )
    noise = simulated.errors.guarantee_cost
    assert gaps[1] < noise
    assert gaps[3] < gaps[12] / 3 + noise
    assert gaps[12] < 0.2


def test_a_grid_that_starts_on_merged_steps_agrees_with_a_simulation():
    case = MONTHLY.updated({"numerics.accuracy": 1e-3})
    assert periods_merged(Grid(Job(case), keep_policy=False)._ladder[0]) > 1
    assert_agree(valued(case, engine="grid"), valued(case, engine="monte_carlo", paths=2**16), MONEY_KEYS, widen=1)


def test_a_rough_answer_names_the_costly_features_and_its_errors_hold():
    with pytest.warns(va.AccuracyWarning, match="the grid's size comes from") as caught:
        rough = valued(SLIGHT_SECOND_BASE, accuracy=1e-7, effort=1e-4)
    named = str(caught[0].message).partition("comes from ")[2].split(", ")
    assert set(named) == {"gmdb.base", "contract.flat_fee", "10 dates"}
    assert not rough.converged
    assert_agree(rough, valued(SLIGHT_SECOND_BASE), MONEY_KEYS, widen=1)


def test_a_base_that_peaks_where_the_account_meets_a_ratchet_is_all_on_the_grid():
    # In a calm market most states lie near that peak, and an axis that ended short of it lost 1% of the cost.
    case = va.Case(
        contract=va.Contract(
            premium=100, glwb=va.GLWB(rate=0.06, fee=0.012, fee_basis="base", ratchet=1), gmdb=va.GMDB(fee=0.003)
        ),
        policyholder=va.Policyholder(age=80, mortality="ssa-2007-male"),
        market=va.BlackScholes(rate=0.03, volatility=0.1),
        behavior=va.Static(),
    )
    simulated = valued(case, engine="monte_carlo", accuracy=3e-5)
    assert_agree(valued(case, engine="grid"), simulated, ["guarantee_cost"], widen=1)


def test_the_error_of_merged_steps_cannot_hide_that_of_a_base():
    case = MONTHLY.updated(
        {
            "contract.term": 7,
            "contract.gmwb": va.GMWB(rate=0.14, fee=0.01, on_exhaustion="lump_sum_gross"),
            "contract.gmdb.ratchet": 1,
            "policyholder.age": 80,
            "market.volatility": 0.1,
            "behavior.lapse": 0.08,
        }
    )
    grid = va.value(case.updated({"numerics.engine": "grid", "numerics.accuracy": 1e-3}))
    simulated = va.value(case.updated({"numerics.engine": "monte_carlo", "numerics.accuracy": 4e-5}))
    assert grid.guarantee_cost == pytest.approx(simulated.guarantee_cost, abs=grid.errors.guarantee_cost)


def test_an_axis_that_is_there_in_only_a_few_periods_rises_too():
    changes = {"contract.term": 20, "contract.surrender_charge": [0.05], "contract.free_withdrawal": 0.1}
    job = Job(MONTHLY.updated(changes | {"contract.gmdb": None, "behavior": va.Optimal()}))
    grid = Grid(job, keep_policy=False)
    drawn = job.base_model.program.named_slots()["withdrawn_this_year"]
    axis = 2 + [each.slot for each in grid._plan.slot_axes(3, _core.Resolution(0))].index(drawn)
    assert grid._ladder[3][axis] > grid._ladder[1][axis]


def test_a_sketch_has_a_wide_error_that_holds():
    case = MONTHLY.updated(
        {"contract.withdrawal_frequency": 2, "contract.gmdb.roll_up": 0.04, "behavior": va.Optimal()}
    )
    job = Job(case.updated({"numerics.effort": 0.01}), valuations=1000)
    grid = Grid(job, keep_policy=False)
    sketch = grid.estimate(job.trial, job.tolerances() * np.inf)
    finer = va.value(case.updated({"numerics.accuracy": 3e-3}))
    assert grid.is_sketch(sketch.level)
    for key in ("guarantee_cost", "fees", "policyholder_value"):
        at = job.names.index(key)
        assert 100 * sketch.values[at] == pytest.approx(getattr(finer, key), abs=100 * sketch.errors[at])
        assert sketch.errors[at] >= 0.02


def test_a_sketch_keeps_an_axis_for_the_short_rate():
    market = va.Vasicek(rate=0.03, long_run_rate=0.05, mean_reversion=0.1, rate_volatility=0.01, volatility=0.1)
    job = Job(MONTHLY.updated({"market": market, "contract.gmdb": None, "numerics.effort": 0.01}), valuations=1e4)
    grid = Grid(job, keep_policy=False)
    sketch, at = grid.estimate(job.trial, job.tolerances() * np.inf), job.names.index("guarantee_cost")
    assert grid.is_sketch(sketch.level)
    simulated = valued(job.case, engine="monte_carlo", paths=2**13)
    assert 100 * sketch.values[at] == pytest.approx(simulated.guarantee_cost, abs=100 * sketch.errors[at])


def test_rough_greeks_name_the_costly_features_too():
    with pytest.warns(va.AccuracyWarning, match="the Greeks' accuracy.*size comes from.*gmdb.base"):
        va.greeks(SLIGHT_SECOND_BASE.updated({"numerics.accuracy": 1e-7, "numerics.effort": 1e-4}))


def test_a_second_plan_that_is_given_up_still_gives_a_refusal():
    grid = Grid(Job(SLIGHT_SECOND_BASE), keep_policy=False)
    grid._most_work = 1.0
    grid._make_plan(all_range=True)
    problem, cure = grid._too_large(1)
    assert "too large" in problem
    assert cure.startswith("lower contract.withdrawal_frequency")


def test_a_grid_too_large_to_plan_names_its_balances():
    sold = va.load(Path(__file__).parents[2] / "examples/glwb-gmdb.toml")
    with pytest.raises(va.InputError, match=r"its size comes from .*gmdb\.anniversary_base.*glwb\.bonus_base"):
        va.value(sold.updated({"behavior": va.Optimal(actions=["allowance"]), "numerics.seconds": 1}))
