"""A hedge's projection, against plain hedges and against what theory says of one."""

import json
import pickle

import numpy as np
import pytest
from reference_models import plain_hedge

import vacore as va
from vacore.cli import main

PUT = va.Case(
    contract=va.Contract(premium=1, term=1, gmab=va.GMAB(fee=0)), market=va.BlackScholes(rate=0.03, volatility=0.2)
)
GMAB = PUT.updated({"contract.term": 4, "contract.gmab.fee": 0.01})
GLWB = va.Case(
    contract=va.Contract(premium=1, glwb=va.GLWB(rate=0.08, fee=0.015, fee_basis="base", ratchet=1)),
    policyholder=va.Policyholder(age=65, mortality=[0] * 14 + [1]),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
)
GMWB = PUT.updated({"contract": {"premium": 1, "term": 8, "gmwb": {"rate": 0.125, "fee": 0.01}}})
OPTIMAL = {"behavior": {"kind": "optimal", "actions": ["allowance", "surrender"]}}
RATES = {"market.kind": "hull_white", "market.mean_reversion": 0.05, "market.rate_volatility": 0.02}
JUMPS = {"market.jump_intensity": 0.3, "market.jump_mean": -0.2, "market.jump_volatility": 0.1}
HESTON = {
    "market.kind": "heston",
    "market.long_run_volatility": 0.2,
    "market.variance_reversion": 1.5,
    "market.vol_of_vol": 0.3,
    "market.variance_correlation": -0.5,
}


def written_history(path, levels, days):
    path.write_text("date,total return index\n" + "".join(f"{d},{x}\n" for d, x in zip(days, levels, strict=True)))
    return path


def monthly_history(path, months):
    levels = plain_hedge.lognormal_levels(np.random.default_rng(1), 1, months, months / 12, 0.07, 0.25)[:, 0]
    return levels, written_history(path, levels, np.datetime64("1990-01") + np.arange(months + 1).astype("m8[M]"))


def test_each_path_of_a_history_is_that_of_a_plain_hedge(tmp_path):
    levels, file = monthly_history(tmp_path / "index.csv", 120)
    result = va.hedge(PUT, history=file, trading_cost=0.002)
    windows = np.lib.stride_tricks.sliding_window_view(levels, 13).T
    hedged, unhedged = plain_hedge.hedged_put(windows / windows[0], windows / windows[0], 1, 0.03, 0.2, 0.002)
    assert result.by_path.unhedged == pytest.approx(unhedged, abs=1e-5)
    assert result.by_path.hedged == pytest.approx(hedged, abs=3e-4)
    assert abs(result.hedged.deviation - hedged.std()) <= result.errors.hedged.deviation + 1e-6 < 2e-4


def test_a_daily_history_is_read_on_the_nearest_day_and_a_short_one_repeats(tmp_path):
    days = np.datetime64("2001-01-01") + np.arange(800).astype("m8[D]")
    levels = plain_hedge.lognormal_levels(np.random.default_rng(2), 1, 799, 2.2, 0.0, 0.2)[:, 0]
    file = written_history(tmp_path / "index.csv", levels, days)
    index = va.hedge(PUT, history=file, rebalance=52).ledger.index
    assert index == pytest.approx(levels[np.round(np.arange(53) * 365.25 / 52).astype(int)])
    levels, file = monthly_history(file, 36)
    repeated = va.hedge(GMAB, history=file)
    assert repeated.paths == 36
    assert repeated.ledger.index[-1] == pytest.approx(levels[36] * levels[12])
    assert "continues from the history's start" in repeated.notes[0]
    with pytest.raises(va.InputError, match="12 dates a year"):
        va.hedge(PUT, history=file, rebalance=52)


def test_a_wrong_volatility_costs_and_basis_risk_do_what_they_do_to_a_plain_hedge():
    rng, paths = np.random.default_rng(3), 100_000
    index = plain_hedge.lognormal_levels(rng, paths, 12, 1, 0.08, 0.25)
    fund = index * plain_hedge.lognormal_levels(rng, paths, 12, 1, 0.0, 0.05)
    plain = dict(zip(("hedged", "unhedged"), plain_hedge.hedged_put(index, fund, 1, 0.03, 0.2, 0.001), strict=True))
    result = va.hedge(PUT, world={"market.volatility": 0.25, "market.drift": 0.08}, basis_risk=0.05, trading_cost=0.001)
    for side, results in plain.items():
        losses = np.sort(-results)
        expected = {
            "mean": results.mean(),
            "deviation": results.std(),
            "var95": losses[95_000],
            "var99": losses[99_000],
        }
        for name, value in (expected | {"cte70": losses[70_000:].mean(), "cte98": losses[98_000:].mean()}).items():
            assert abs(getattr(result, side)[name] - value) <= 1.5 * result.errors[side][name] < 0.1 * abs(value) + 4e-3
    removed = 1 - plain["hedged"].var() / plain["unhedged"].var()
    assert result.effectiveness == pytest.approx(removed, abs=1.5 * result.errors.effectiveness)


@pytest.mark.parametrize(
    "case",
    [GLWB, GLWB.updated(OPTIMAL), GMAB.updated(RATES), GMAB.updated({"contract.equity_share": 0.7})],
    ids=["static", "optimal", "rates", "mix"],
)
def test_under_the_right_model_the_mean_is_0_and_the_deviation_falls_as_the_root_of_the_interval(case):
    rare, often = (va.hedge(case, rebalance=times, paths=3000) for times in (3, 27))
    assert rare.hedged.deviation / often.hedged.deviation == pytest.approx(3, rel=0.1)
    assert abs(often.hedged.mean) <= 1.5 * often.errors.hedged.mean


def test_deltas_agree_with_nested_simulation_on_and_between_the_dates():
    rng, terms = (
        np.random.default_rng(4),
        {"term": 14, "allowance": 0.08, "fee": 0.015, "rate": 0.03, "volatility": 0.2},
    )
    for path in range(2):
        ledger = va.hedge(GLWB, rebalance=4, paths=1000, trace=path).ledger
        bases = np.maximum.accumulate(ledger.account[::4]).repeat(4)
        for row in (0, 3, 12, 22):
            nested, error = plain_hedge.glwb_delta(rng, ledger.time[row], ledger.account[row], bases[row], **terms)
            assert ledger.futures[row] == pytest.approx(nested, abs=3.5 * error + 2e-4)


def test_a_rate_that_the_contract_reads_is_that_of_its_own_dates():
    income = {"contract": {"premium": 1, "term": 6, "gmib": {"fee": 0, "annuity_rate": 0.08}}}
    case = PUT.updated(income | RATES | {"policyholder": {"age": 60, "mortality": "iam-2012-basic-male"}})
    result = va.hedge(case, rebalance=12, paths=4000)
    assert abs(result.hedged.mean) <= 1.5 * result.errors.hedged.mean
    assert abs(result.ledger.hedged[0]) < 1e-4
    assert va.hedge(case, bond_term=0, paths=1000).hedged.deviation > 4 * result.hedged.deviation


@pytest.mark.parametrize(
    ("case", "world"),
    [
        (GMAB, JUMPS),
        (GMAB, RATES),
        (GMAB.updated(HESTON), {"market": {"rate": 0.03, "volatility": 0.25}}),
        (GMAB.updated(RATES), {"market.rate_volatility": 0.03}),
        (GMWB, {"behavior.kind": "optimal"} | JUMPS),
        (GLWB.updated(OPTIMAL), {"behavior": {"kind": "static", "lapse": 0.05}}),
        (GLWB, {"policyholder.mortality": [0] * 17 + [1]}),
    ],
)
def test_a_wrong_model_loses_the_gap_between_the_liabilities_on_average(case, world):
    result = va.hedge(case, world=world, paths=4000)
    gap = result.liability - va.value(case.updated(world)).liability
    assert abs(result.hedged.mean - gap) <= 1.5 * result.errors.hedged.mean < abs(gap)
    assert result.effectiveness > 0.5


def test_a_static_model_has_deltas_in_states_that_only_the_worlds_holder_reaches():
    ledger = va.hedge(GMWB, world={"behavior": {"kind": "static", "start": 3}}, rebalance=1, paths=1000).ledger
    account = ledger.account[2] * np.exp(0.01)  # before the year's fee, which the hedge takes as paid
    now = GMWB.updated({"inforce": {"elapsed": 2, "account": account, "gmwb": {"base": 1, "amount": 0.125}}})
    assert ledger.futures[2] - (account - ledger.account[2]) == pytest.approx(va.greeks(now).delta, abs=5e-4)


def test_the_hedge_is_closed_when_the_models_contract_ends():
    late = {"behavior": {"kind": "static", "start": 3}}
    ledger = va.hedge(GMWB.updated({"contract.term": None}), world=late, paths=1000, trace=1).ledger
    assert ledger.time[-1] > 8
    assert ledger.futures[ledger.time < 8].any()
    assert not ledger.futures[ledger.time >= 8].any()


def test_the_ledger_ends_at_its_paths_result_whatever_the_threads():
    one, two = (
        va.hedge(GMAB.updated({"numerics.threads": n}), rebalance=0.5, trading_cost=0.001, paths=1000, trace=700)
        for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict() == pickle.loads(pickle.dumps(one)).to_dict()
    assert one.ledger.time.tolist() == [0, 2, 4]
    for name in ("hedged", "unhedged", "trading_costs"):
        assert one.ledger[name][-1] == pytest.approx(one.by_path[name][700])
    assert va.plots.hedge_outcomes(one).patches
    assert va.plots.hedge_path(one).lines[2].get_ydata()[-1] == one.ledger.hedged[-1]


@pytest.mark.parametrize(
    ("changes", "options", "key"),
    [
        ({}, {"rebalance": 0}, "rebalance"),
        ({}, {"trading_cost": 2}, "trading_cost"),
        ({}, {"basis_risk": -0.1}, "basis_risk"),
        ({}, {"bond_term": 5}, "bond_term"),
        (RATES, {"bond_term": 0.01}, "bond_term"),
        ({}, {"paths": 10}, "paths"),
        ({}, {"trace": 10_000}, "trace"),
        ({}, {"column": "close"}, "column"),
        ({}, {"history": "none.csv"}, "history"),
        ({}, {"history": "none.csv", "paths": 1000}, "paths"),
        ({}, {"history": "none.csv", "world": JUMPS}, "world.market.jump_intensity"),
        (HESTON, {"history": "none.csv"}, "market.vol_of_vol"),
        ({}, {"world": {"contract.term": 2}}, "world.contract.term"),
        ({}, {"world": {"market.volatility": -1}}, "world.market.volatility"),
        ({"contract.equity_share": 0}, {}, "contract.equity_share"),
        ({"market.volatility": 0}, {}, "market.volatility"),
        ({"numerics.engine": "monte_carlo"}, {}, "numerics.engine"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(changes, options, key):
    with pytest.raises(va.InputError) as refused:
        va.hedge(PUT.updated(changes), **options)
    assert refused.value.key == key


def test_the_command_passes_its_options_on(tmp_path, capsys):
    (file := tmp_path / "put.toml").write_text("[contract]\npremium=1\nterm=1\ngmab={fee=0}\n[market]\nrate=0.03")
    command = (
        f"hedge {file} --set market.volatility=0.2 --rebalance 4 --paths 1000 --trading-cost 0.001 --basis-risk 0.02"
    )
    assert main([*command.split(), "--world", "market.drift=0.08", "--json"]) == 0
    result = va.hedge(PUT, rebalance=4, paths=1000, trading_cost=0.001, basis_risk=0.02, world={"market.drift": 0.08})
    assert json.loads(capsys.readouterr().out) == result.to_dict()
    for flags, rows in (("--csv", 1001), ("--csv --trace 3", 6)):
        assert main(f"{command} {flags}".split()) == 0
        assert len(capsys.readouterr().out.splitlines()) == rows
