"""Holders who choose, in a block, against the same contracts as single cases."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from support.small_blocks import BANDS, COLUMNS, MARKET, TABLE, basis_of, day, joined, row

import vacore as va
from vacore.case.case import build_case
from vacore.portfolios import cell_model, strategies, strategy_cells
from vacore.portfolios.basis import load_basis
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.scenarios import make_scenarios
from vacore.portfolios.work import value_sent, value_work

OPTIMAL = {"kind": "optimal", "actions": ["allowance", "surrender"]}
GLWB = {"glwb": {"rate": BANDS, "fee": 0.012, "fee_basis": "base", "ratchet": 1}, "withdrawal_frequency": 1}
GMAB = {"gmab": {"fee": 0.025}, "withdrawal_frequency": 1, "surrender_charge": [0.05, 0.04, 0.03, 0.02, 0.01]}
GMWB = {"gmwb": {"rate": 0.1, "fee": 0.015}, "withdrawal_frequency": 1, "surrender_charge": 0.03}
SLOPED = {"tenors": [1, 5, 20], "zeros": [0.0, 0.03, 0.06], "compounding": "continuous", "volatility": 0.18}
HULL_WHITE = {"kind": "hull_white", "rate": 0.03, "volatility": 0.12, "mean_reversion": 0.1, "rate_volatility": 0.02}
REGIMES = {"kind": "regime_switching", "rate": 0.03, "volatilities": [0.08, 0.3], "switch_chances": [0.01, 0.02]}
LEAVES = {"kind": "optimal", "actions": ["surrender"]}
# A block's states, and a single case's.
STATES = {
    "glwb": ({"glwb.rate": 0}, {"glwb": {"base": 110e3}, "first_withdrawal": "never"}),
    "gmab": ({}, {"gmab": {"base": 110e3}}),
    "gmwb": ({"gmwb.amount": 15e3}, {"gmwb": {"base": 110e3, "amount": 15e3}}),
}


def states_of(contract):
    return next(each for name, each in STATES.items() if name in contract)


def in_block(contract, holder, market=MARKET, rows=None, paths=8192, cells=None, **options):
    product = contract | {"behavior": holder, "inforce": states_of(contract)[0]}
    basis = basis_of(
        product, market=market, numerics={"paths": paths, "threads": 1}, cells={"sample": 0} if cells is None else cells
    )
    basis["portfolio"]["horizon"] = 8
    return va.portfolio(rows or row(account=105e3), basis=basis, **options)


def as_case(contract, holder, market=MARKET, **states):
    tables = {
        "contract": contract | {"premium": 1e5, "term": 10, "frequency": 12},
        "policyholder": {"age": 60.5, "mortality": TABLE},
        "market": market,
        "behavior": holder,
        "inforce": {"elapsed": 40 / 12, "account": 105e3} | states_of(contract)[1] | states,
        "numerics": {"threads": 1, "accuracy": 5e-4},
    }
    return build_case(tables, Path())


@pytest.mark.parametrize(
    ("contract", "holder", "market", "states"),
    [
        (GLWB, OPTIMAL, MARKET, {}),
        (GLWB, OPTIMAL | {"kind": "worst_case"}, SLOPED, {}),
        (GLWB, {"kind": "efficient_start", "window": 8, "adaptive": True}, MARKET, {}),
        (GMWB, {"kind": "optimal", "actions": ["withdraw"]}, MARKET, {}),
        (GMWB | {"flat_fee": 300}, OPTIMAL, SLOPED, {}),
        (GMAB, {"kind": "optimal", "actions": ["reenter"]}, MARKET, {"last_reentry": "never"}),
        (GMAB, LEAVES, HULL_WHITE, {}),
        (GMAB, LEAVES, REGIMES, {}),
    ],
)
def test_a_policy_is_worth_what_its_single_case_is(contract, holder, market, states):
    """With no fund fees or expenses, what the holder gains the insurer loses, and that figure has less noise."""
    total, single = in_block(contract, holder, market).total, va.value(as_case(contract, holder, market, **states))
    assert abs(total.insurer_npv - single.insurer_npv) < 100 + total.insurer_npv_error < 600


def test_a_blend_follows_each_parts_own_strategy():
    parts = [LEAVES, {"kind": "optimal", "actions": ["reenter"]}, {"kind": "hold"}]
    blend = {"kind": "blend", "parts": [x | {"weight": y} for x, y in zip(parts, (0.2, 0.3, 0.5), strict=True)]}
    each = [in_block(GMAB, holder, paths=256, cells={}).total.liability for holder in [*parts, blend]]
    assert each[3] == pytest.approx(np.dot(each[:3], (0.2, 0.3, 0.5)), rel=1e-9)


def test_an_age_band_starts_on_the_policys_own_date():
    """Both are 64, and they reach the rate of 65 in different quarters. Starting one too soon would lose a fifth."""
    glwb = {"glwb": {"rate": [[60, 0.04], [65, 0.09]], "fee": 0.01}, "withdrawal_frequency": 4}
    for age in (61 * 12 + 1, 61 * 12 + 11):
        found = in_block(glwb, OPTIMAL, rows=row(age=age, elapsed=30), paths=256, cells={"sample": 1}).strategies
        assert abs(found.shortfall) < 2e-3


def test_a_holder_whose_window_has_passed_starts_at_once():
    late = in_block(GLWB, {"kind": "efficient_start", "window": 3, "adaptive": True}, paths=128)
    assert late.total.liability == pytest.approx(
        in_block(GLWB, {"kind": "static"}, paths=128, cells={}).total.liability
    )


def some_rows(count=12):
    dice = np.random.default_rng(3)
    return [
        row(int(dice.integers(0, 90)), age=int(dice.integers(720, 750)), id=f"p{k}", account=dice.uniform(5e4, 2e5))
        for k in range(count)
    ]


def test_results_depend_on_neither_the_other_rows_nor_what_is_kept(monkeypatch):
    rows, cells = some_rows(), {"sample": 3}
    whole = in_block(GLWB, OPTIMAL, rows=joined(*rows), paths=128, cells=cells)
    monkeypatch.setattr(strategies, "_MOST_KEPT", 0)
    options = {"chunk_size": 5, "changes": {"numerics.threads": 2}}
    turned = in_block(GLWB, OPTIMAL, rows=joined(*rows[::-1]), paths=128, cells=cells, **options)
    assert (whole.policies.liability == turned.policies.liability[::-1]).all()
    assert dict(whole.strategies) == dict(turned.strategies)
    assert 1 < whole.strategies.cells < len(rows)
    assert in_block(GLWB, OPTIMAL, rows=rows[4], paths=128).total.liability == whole.policies.liability[4]


def test_the_sample_shows_cells_that_are_too_wide():
    contract = GMAB | {"gmab": {"fee": {"column": "fee"}}, "surrender_charge": 0.0}
    policy, market = row(account=105e3, fee=0.0349), MARKET | {"volatility": 0.1}
    wide = {"sample": 1, "fee": 0.01}
    found = [in_block(contract, LEAVES, market, policy, cells=x).strategies for x in (wide, wide | {"fee": 1e-4})]
    assert found[0].shortfall > 10 * abs(found[1].shortfall)


def test_the_run_warns_of_cells_that_lose_too_much():
    """A fee of 0.01% is solved as one of 0.5%, at which the holder leaves where staying is better."""
    contract = GMAB | {"gmab": {"fee": {"column": "fee"}}, "surrender_charge": 0.0}
    policy, market = row(account=130e3, fee=0.0001), MARKET | {"volatility": 0.12}
    with pytest.warns(va.AccuracyWarning, match="short of solving each policy alone"):
        assert not in_block(contract, LEAVES, market, policy, cells={"fee": 0.01}).converged
    assert in_block(contract, LEAVES, market, policy, cells={"fee": 1e-4}).converged


def test_the_run_warns_of_coarse_grids_even_if_the_sample_has_them_too(monkeypatch):
    contract = GMWB | {"gmwb": GMWB["gmwb"] | {"ratchet": 1, "increase": "both"}, "withdrawal_frequency": 4}
    holder = {"kind": "optimal", "actions": ["withdraw"]}
    with pytest.warns(va.AccuracyWarning, match="short of solving each policy alone"):
        in_block(contract, holder, paths=128, cells={"effort": 0.01})
    monkeypatch.setattr(cell_model, "_FOR_ALONE", 0)
    with pytest.warns(va.AccuracyWarning) as caught:
        in_block(contract, holder, paths=128, cells={"effort": 0.01})
    assert any("coarse grid even when solved alone" in str(each.message) for each in caught)


def test_greeks_near_a_tie_are_within_errors_that_allow_for_it():
    """Starting the income next year or the year after are nearly tied, and the liability jumps between them."""
    contract = GLWB | {"charge": 0.013}
    block, single = in_block(contract, OPTIMAL, greeks=True), va.greeks(as_case(contract, OPTIMAL))
    assert abs(block.total.delta_fund - single.delta) < block.total.delta_fund_error < 0.2 * abs(single.delta)
    assert any("bends sharply" in note for note in block.notes)
    for fee in (0.0126, 0.013, 0.0134):  # each moves the tie a little, as a cell can
        total = in_block(contract | {"charge": fee}, OPTIMAL, greeks=True).total
        assert abs(total.rho - single.rho) < 1.5 * total.rho_error
        assert abs(total.vega - single.vega) < 1.5 * total.vega_error


def test_key_rates_change_no_other_figure_and_sum_to_rho():
    asked = ({}, {"greeks": True}, {"key_rates": [1, 5, 10]})
    plain, greeks, keys = (in_block(GLWB, OPTIMAL, rows=joined(*some_rows(6)), paths=128, **x).policies for x in asked)
    assert (plain.liability == keys.liability).all()
    assert (greeks.rho == keys.rho).all()
    assert keys.rho_1 + keys.rho_5 + keys.rho_10 == pytest.approx(keys.rho)


def test_key_rates_are_those_of_the_single_case():
    total = in_block(GMAB, LEAVES, key_rates=[2, 5, 10]).total
    single = va.greeks(as_case(GMAB, LEAVES), key_rates=[2, 5, 10])
    for tenor, expected in zip((2, 5, 10), single.key_rate_rho, strict=True):
        assert abs(total[f"rho_{tenor}"] - expected) < 1.5 * total[f"rho_{tenor}_error"] < 15


def test_a_far_horizon_shares_cells_at_little_loss(monkeypatch):
    rows = joined(*(row(elapsed, term=0, id=f"p{elapsed}") for elapsed in range(13, 24)))
    shared = in_block(GLWB, OPTIMAL, rows=rows, paths=16384, changes={"portfolio.horizon": 15})
    monkeypatch.setattr(strategy_cells, "_FAR_MONTHS", np.inf)
    own = in_block(GLWB, OPTIMAL, rows=rows, paths=16384, changes={"portfolio.horizon": 15})
    assert (shared.strategies.cells, own.strategies.cells) == (1, 11)
    assert shared.policies.policyholder_value == pytest.approx(own.policies.policyholder_value, abs=100)


CAP = {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.15}
LONG_CAP = CAP | {"years": 3, "cap": 0.5, "market_value_adjustment": True}
UNDER_WAY = {"index_ratio": 0.85, "option_budget": 0.04}


@pytest.mark.parametrize(
    ("contract", "holder", "market", "segment"),
    [
        (GLWB | {"crediting": CAP}, OPTIMAL, MARKET, UNDER_WAY),
        (GMAB | {"crediting": CAP | {"years": 1 / 3}}, LEAVES, MARKET, {}),
        (
            GMAB | {"crediting": LONG_CAP, "withdrawal_frequency": 4},
            LEAVES | {"kind": "worst_case"},
            SLOPED | {"dividend_yield": 0.015},
            {"index_ratio": 1.3, "option_budget": 0.11, "start_yield": 0.02},
        ),
    ],
)
def test_an_index_linked_policy_is_worth_what_its_single_case_is(contract, holder, market, segment):
    states = {f"products.P.inforce.{key}": value for key, value in segment.items()}
    block = in_block(contract, holder, market, cells={}, changes=states)
    single = va.value(as_case(contract, holder, market, **segment).updated({"numerics.accuracy": 2e-3}))
    total, alone = block.total, block.total.liability + 110e3 * block.strategies.liability_change
    assert abs(total.policyholder_value - single.policyholder_value) < 100 + total.policyholder_value_error < 500
    assert abs(alone - single.liability) < 100 + total.liability_error
    assert abs(alone - total.liability) < 300


def test_a_mix_of_funds_is_solved_at_its_own_risk():
    """Two indices that move as one are a single fund, of a volatility between theirs."""
    market = {"rate": 0.03, "indices": ["a", "b"], "volatility": [0.4, 0.1], "correlation": [[1, 0.999], [0.999, 1]]}
    policy, changes = row(a=5e3, b=100e3), {"columns": COLUMNS | {"fund_values": ["a", "b"]}}
    total = in_block(GMAB, LEAVES, market, policy, changes=changes).total
    single = va.value(as_case(GMAB, LEAVES, MARKET | {"volatility": 0.114}))
    assert abs(total.insurer_npv - single.insurer_npv) < 100 + total.insurer_npv_error


def test_a_shock_to_rates_moves_the_strategy_too():
    holder, contract = OPTIMAL, GLWB | {"charge": 0.01}
    shocks = in_block(contract, holder, paths=1024, rate_shocks=[0.02]).shocks
    shifted = in_block(contract, holder, MARKET | {"shift": 0.02}, paths=1024).total
    assert shocks.liability[-1] == pytest.approx(shifted.liability, abs=30)


def test_joint_lives_for_life():
    columns = COLUMNS | {"spouse_birth_date": "spouse"}
    policy = row(term=0, age=75 * 12, account=105e3, spouse=day(-40 - 71 * 12 - 4))
    total = in_block(
        GLWB, OPTIMAL, rows=policy, paths=2048, changes={"columns": columns, "portfolio.horizon": 60}
    ).total
    life = va.Policyholder(age=75, mortality=TABLE, spouse=va.Spouse(age=71 + 4 / 12, mortality=TABLE))
    single = va.value(as_case(GLWB, OPTIMAL).updated({"contract.term": None, "policyholder": life}))
    assert abs(total.insurer_npv - single.insurer_npv) < 100 + total.insurer_npv_error


@pytest.mark.parametrize("market", [MARKET, HULL_WHITE])
def test_scenario_files_give_the_strategy_of_the_market_that_made_them(market):
    own = {"market": market, "portfolio": {"horizon": 8}, "numerics": {"paths": 2048}}
    made, expected = make_scenarios(load_basis(own)), in_block(GMAB, LEAVES, market, paths=2048).total

    def by_month(values):
        levels = values.transpose(0, 2, 1).reshape(made.paths, -1).astype(float)
        return levels / np.pad(levels[:, :-1], ((0, 0), (1, 0)), constant_values=1)

    scenarios = {"files": [by_month(made.prices[:, :, 0])], "kind": "growth"}
    if made.deflators is not None:
        scenarios |= {"rates": -12 * np.log(by_month(made.deflators)), "rates_at": "start", "compounding": "continuous"}
    changes = {"scenarios": scenarios, "numerics": {"threads": 1}}
    total = in_block(GMAB, LEAVES, {"rate": 0.03}, changes=changes).total
    assert total.insurer_npv == pytest.approx(expected.insurer_npv, abs=100)


def test_a_worker_of_a_cluster_solves_the_same_strategies():
    basis = load_basis(basis_of(GLWB | {"behavior": OPTIMAL, "inforce": {"glwb.rate": 0}}, numerics={"paths": 128}))
    shared = prepare(basis, Request())
    (chunk,) = Reader(joined(*some_rows(3)), basis, shared, mrb=False).chunks(10)
    here = value_work(chunk.work, shared, 1)
    assert (value_sent(pickle.dumps(shared), pickle.dumps(chunk.work), 1)["policies"] == here["policies"]).all()


def test_a_step_up_and_a_rate_that_is_already_locked():
    contract = {"glwb": {"rate": BANDS, "fee": 0.01, "fee_basis": "base", "step_up": 2}, "withdrawal_frequency": 1}
    holder = {"kind": "optimal", "actions": ["allowance", "surrender", "step_up"]}
    states = {"products.P.inforce": {"glwb.locked_rate": 0.0437, "step_up_wait": 1}}
    total = in_block(contract, holder, changes=states).total
    own = {"glwb": {"base": 110e3, "locked_rate": 0.0437}, "first_withdrawal": 1, "last_step_up": 3}
    single = va.value(as_case(contract, holder, **own))
    assert abs(total.insurer_npv - single.insurer_npv) < 100 + total.insurer_npv_error


@pytest.mark.parametrize("market", [SLOPED, HULL_WHITE])
def test_an_explanation_has_strategies_for_the_months_that_have_passed(market):
    product = GLWB | {"behavior": OPTIMAL, "inforce": {"glwb.rate": 0}}
    basis = basis_of(product, market=market, numerics={"paths": 128, "threads": 1}, cells={"sample": 0})
    basis["portfolio"]["horizon"] = 8
    block = row(47, account=40e3, age=76 * 12)  # its holder takes the allowance in a month
    found = va.explain(block, block, basis=basis, closing_changes={"portfolio.valuation_date": day(2)})
    steps = dict(zip(found.steps.step, found.steps.change, strict=True))
    assert sum(steps.values()) == pytest.approx(found.change)
    # The closing account is no lower, so the fund must have earned the withdrawal of 7,700 and the fees.
    assert -9000 < steps["equity"] < -3000
    assert abs(steps["residual"]) < 1


def test_cells_are_refused_where_nobody_chooses():
    with pytest.raises(va.InputError, match="no product has policyholders who choose"):
        in_block(GMAB, {"kind": "hold"}, cells={"volatility": 0.05})


def test_a_grid_that_is_too_large_stops_the_run():
    rises = {"fee": 0.01, "roll_up": 0.05, "ratchet": 1, "greater_of": True, "reduction": "dollar"}
    contract = {"gmab": rises, "gmdb": rises | {"roll_up": 0.03}, "gmib": rises | {"annuity_factor": 13}}
    states = {f"products.P.inforce.{name}.rolled_up": 1e5 for name in contract}
    with pytest.raises(va.InputError, match="too large"):
        in_block(contract, {"kind": "optimal", "actions": ["withdraw"]}, paths=128, changes=states)
