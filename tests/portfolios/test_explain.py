"""The steps between two valuations of a block."""

import json
import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from support.small_blocks import COLUMNS, MARKET, basis_of, day, joined, row

import vacore as va
from vacore.cli import main
from vacore.portfolios import running

STEPS = ["time", "equity", "rates", "volatility", "decrements", "behavior", "new_business", "assumptions", "residual"]
EXAMPLE = Path(__file__).parents[2] / "examples" / "month-end"
PRODUCT = {"charge": 0.01, "gmab": {"fee": 0.01}, "gmdb": {"fee": 0.002}, "behavior": {"lapse": 0.05}}
BASIS = basis_of(PRODUCT, columns=COLUMNS | {"weight": "count"}, numerics={"paths": 256, "threads": 1})
BASIS["portfolio"]["horizon"] = 12
BLOCK = joined(*(row(14 + 9 * k, id=f"p{k}", account=80e3 + 7e3 * k, count=1 + k) for k in range(7)))
HULL_WHITE = MARKET | {"kind": "hull_white", "mean_reversion": 0.1, "rate_volatility": 0.01}
HESTON = {"kind": "heston", "long_run_volatility": 0.2, "variance_reversion": 2, "vol_of_vol": 0.4}
HESTON = MARKET | HESTON | {"variance_correlation": -0.6}


def changes_of(result):
    assert list(result.steps.step) == STEPS
    assert result.steps.change.sum() == pytest.approx(result.change, rel=1e-9, abs=1e-6)
    for step, change in zip(STEPS, result.steps.change, strict=True):
        assert result.by_product[step].sum() == pytest.approx(change)
    return dict(zip(STEPS, result.steps.change, strict=True))


def moved(result, least=0.0):
    return [step for step, change in changes_of(result).items() if abs(change) > least]


def edited(block, rows=slice(None), **factors):
    block = {key: np.array(column, dtype=float if key in factors else None) for key, column in block.items()}
    for key, factor in factors.items():
        block[key][rows] *= factor
    return block


def some(block, rows):
    return {key: np.array(column)[rows] for key, column in block.items()}


def later(months):
    return {"portfolio.valuation_date": day(months)}


def has_note(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("step", "closing", "changes"),
    [
        ("equity", edited(BLOCK, account=0.9), {}),
        ("rates", BLOCK, {"market.rate": 0.02}),
        ("rates", BLOCK, {"market.shift": 0.01}),
        ("volatility", BLOCK, {"market.volatility": 0.25}),
        ("volatility", BLOCK, {"market": HULL_WHITE}),
        ("volatility", BLOCK, {"market": HESTON}),
        ("decrements", some(BLOCK, slice(1, None)), {}),
        ("decrements", edited(BLOCK, 2, count=0.5), {}),
        ("behavior", edited(BLOCK, 3, account=0.8, base=0.8), {}),
        ("new_business", {key: BLOCK[key] + own for key, own in row(0, id="new", count=2).items()}, {}),
        ("assumptions", BLOCK, {"products.P.behavior.lapse": 0.02}),
        ("assumptions", BLOCK, {"mortality.unisex": "iam-2012-basic-female"}),
        ("assumptions", BLOCK, {"portfolio.horizon": 5}),
        ("residual", BLOCK, {"numerics.seed": 5}),
        ("residual", BLOCK, {"numerics.paths": 100}),
    ],
)
def test_one_change_lands_in_its_own_step(step, closing, changes):
    result = va.explain(BLOCK, closing, basis=BASIS, closing_changes=changes)
    assert moved(result) == [step]
    assert list(np.flatnonzero(result.steps.error)) == [STEPS.index(step)]
    assert result.opening.total == va.portfolio(BLOCK, basis=BASIS).total
    assert result.closing.total == va.portfolio(closing, basis=BASIS, changes=changes).total


@pytest.mark.parametrize("market", [MARKET, HULL_WHITE, HESTON], ids=["lognormal", "hull_white", "heston"])
def test_rates_and_volatility_are_told_apart(market):
    basis, lower = BASIS | {"market": market}, {"market.rate": 0.02}
    alone = va.explain(BLOCK, BLOCK, basis=basis, closing_changes=lower)
    both = va.explain(BLOCK, BLOCK, basis=basis, closing_changes=lower | {"market.volatility": 0.25})
    assert moved(alone) == ["rates"]
    assert changes_of(both)["rates"] == pytest.approx(alone.change, rel=1e-4)


def test_scenario_files_that_stay_move_no_volatility():
    files = np.exp(np.random.default_rng(1).normal(0.001, 0.05, (64, 144)))
    basis = BASIS | {"market": {"rate": 0.03}, "scenarios": {"files": files, "kind": "growth"}, "numerics": {}}
    assert moved(va.explain(BLOCK, BLOCK, basis=basis, closing_changes={"market.rate": 0.02})) == ["rates"]
    assert moved(va.explain(BLOCK, BLOCK, basis=basis, closing_changes={"scenarios.files": files**1.2})) == [
        "volatility"
    ]


def put(account, years, interest, volatility):
    spread = volatility * math.sqrt(years)
    low = (math.log(account / 110e3) + interest) / spread - spread / 2
    return 110e3 * math.exp(-interest) * NormalDist().cdf(-low) - account * NormalDist().cdf(-low - spread)


def test_each_step_of_a_put_is_black_scholes():
    """Forward rates are 1% for a year and then 4%. Half a year on, the same curve is quoted again."""
    market = {"tenors": [1, 30], "forwards": [0.01, 0.04], "compounding": "continuous", "volatility": 0.18}
    basis = basis_of({"gmab": {}}, market=market, mortality=None, numerics={"paths": 4096, "threads": 1})
    basis["portfolio"]["horizon"] = 5
    changes = later(6) | {"market.volatility": 0.22}
    result = va.explain(row(60), row(60, account=80e3), basis=basis, closing_changes=changes)
    levels = [
        put(90e3, 5, 0.17, 0.18),
        put(90e3 * math.exp(0.005), 4.5, 0.165, 0.18),
        put(80e3, 4.5, 0.165, 0.18),
        put(80e3, 4.5, 0.15, 0.18),
        put(80e3, 4.5, 0.15, 0.22),
    ]
    assert (np.abs(result.steps.change[:4] - np.diff(levels)) < result.steps.error[:4] + 0.5).all()
    assert (result.steps.error[:4] < 0.2 * np.abs(np.diff(levels))).all()
    assert moved(result, 0.1) == STEPS[:4]
    assert result.time_parts.interest == pytest.approx(result.opening.total.liability * math.expm1(0.005))


def test_a_step_that_no_path_feels_still_has_an_error():
    basis = basis_of({"gmab": {}}, mortality=None, numerics={"paths": 64, "threads": 1})
    result = va.explain(row(60, account=450e3), row(60, account=400e3), basis=basis)
    assert not moved(result)
    assert result.steps.error[1] > put(400e3, 5, 0.15, 0.18) - put(450e3, 5, 0.15, 0.18) > result.steps.error[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_period_that_goes_as_expected_is_all_time(seed):
    """The closing extract is worked out here: fees on the base, a monthly income, deaths and lapses."""
    dice = np.random.default_rng(seed)
    months, elapsed, count = int(dice.integers(1, 15)), dice.integers(1, 80, 5), np.ones(5)
    accounts, law = dice.uniform(60e3, 120e3, 5), {"a": 0.0, "b": 1e-4, "c": 1.08}
    product = {"charge": 0.012, "glwb": {"rate": 0.05, "fee": 0.01, "fee_basis": "base"}}
    product["behavior"] = {"kind": "static", "lapse": 0.04}
    basis = BASIS | {"products": {"P": product}, "mortality": {"unisex": {"mortality": law}}}
    basis |= {"market": (MARKET, HULL_WHITE, HESTON)[seed % 3]}
    fall = 0.85 if seed > 2 else 1.0

    def block():
        return joined(*(row(elapsed[k], 0, 840, id=str(k), account=accounts[k], count=count[k]) for k in range(5)))

    opening, fees = block(), 0.0
    for month in range(months):
        years, part = np.divmod(elapsed + month, 12)
        rates = -np.expm1(-law["b"] * law["c"] ** (70 + years) * (law["c"] - 1) / math.log(law["c"]))
        accounts = accounts * math.exp((0.03 - 0.012) / 12) * fall ** (1 / months) - 110e3 * (0.01 + 0.05) / 12
        fees += count.sum() * 110e3 * 0.01 / 12
        count = count * (1 - rates / (12 - part * rates)) * 0.96 ** (1 / 12)
    result = va.explain(opening, block(), basis=basis, closing_changes=later(months))
    assert moved(result, 0.5) == STEPS[: 1 + (fall < 1)]
    assert result.time_parts.rider_fees == pytest.approx(fees, rel=5e-3)
    assert sum(result.time_parts.values()) == pytest.approx(result.steps.change[0])
    assert has_note(result, f"fund {fall * math.exp(0.03 * months / 12) - 1:+.2%}")


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"behavior": {"kind": "blend", "parts": [{"weight": 0.3, "lapse": 0.0}, {"weight": 0.7, "lapse": 0.0}]}},
        {"volatility_control": {"target": 0.1}},
    ],
    ids=["plain", "blend", "controlled"],
)
def test_a_rolled_base_ratchets_and_rolls_up(more):
    """Funds rise by 2% a month, and the anniversary is after two of the five."""
    product = {"gmab": {"ratchet": 1}, "gmdb": {"roll_up": 0.05}, "inforce": {"gmdb": {"base": "death"}}} | more
    basis = BASIS | {"products": {"P": product}}
    opening = row(22, account=120e3, death=130e3, count=1)
    closing = row(22, account=120e3 * 1.02**5, base=120e3 * 1.02**2, death=130e3 * 1.05, count=1)
    result = va.explain(opening, closing, basis=basis, closing_changes=later(5))
    assert moved(result, 0.05) == ["time", "equity", "decrements"]


def test_each_basis_finds_its_own_files(tmp_path):
    for folder, shares, deaths in (("old", "1,0", 0.01), ("new", "0.5,0.5", 0.02)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{folder}-funds.csv").write_text(f"fund,a,b\naccount,{shares}\n")
        rates = "".join(f"{age},{deaths}\n" for age in range(50, 100))
        (tmp_path / folder / f"{folder}-deaths.csv").write_text(f"age,qx\n{rates}100,1\n")
        market = {"rate": 0.03, "indices": ["a", "b"], "volatility": [0.2, 0.1], "correlation": [[1, 0], [0, 1]]}
        (tmp_path / folder / "basis.toml").write_text(
            f'[portfolio]\nfund_map = "{folder}-funds.csv"\n[mortality]\nunisex = "{folder}-deaths.csv"'
        )
    changes = (
        {key: BASIS[key] for key in ("columns", "products", "numerics")}
        | {"market": market, "portfolio.horizon": 9}
        | later(0)
    )
    bases = {"basis": tmp_path / "old" / "basis.toml", "closing_basis": tmp_path / "new" / "basis.toml"}
    assert moved(va.explain(BLOCK, BLOCK, **bases, changes=changes, closing_changes=changes)) == ["assumptions"]


def test_only_anniversaries_between_the_dates_are_passed():
    """In whole months, these are 11 and then 13, 12 and 11 months past an anniversary."""
    product = {"gmab": {"fee": 0.01, "fee_basis": "base"}, "fee_frequency": 1}
    basis = basis_of(product, market={"rate": 0.0, "volatility": 0.1}, mortality=None)
    basis["portfolio"] = {"valuation_date": "2025-06-30", "horizon": 10}
    days = ("07-05", "07-25", "08-05")
    opening = joined(*(row(id=each, sold=f"2020-{each}", ends=f"2030-{each}") for each in days))
    closing = opening | {"account": [90e3 - 1100, 90e3 - 1100, 90e3]}
    result = va.explain(opening, closing, basis=basis, closing_changes={"portfolio.valuation_date": "2025-07-31"})
    assert result.time_parts.rider_fees == pytest.approx(2200)
    assert moved(result, 0.05) == ["time"]


def test_a_claim_in_the_period_leaves_the_liability():
    basis = basis_of({"gmab": {}}, market={"rate": 0.03, "volatility": 0.0}, mortality=None)
    stays = row(id="b", account=500e3)
    closing = edited(stays, account=math.exp(0.03 / 4))
    result = va.explain(joined(row(118), stays), closing, basis=basis, closing_changes=later(3))
    assert result.time_parts.claims == pytest.approx(90e3 * math.exp(0.03 / 6) - 110e3, rel=1e-5)
    assert moved(result, 0.01) == ["time"]


@pytest.mark.parametrize("months", [0, 7])
@pytest.mark.parametrize("survivor", ["both", "holder", "spouse"])
def test_a_first_death_is_a_decrement(survivor, months):
    product = {"glwb": {"rate": 0.06}, "behavior": {"kind": "static"}}
    columns = COLUMNS | {"spouse_birth_date": "spouse", "survivor": "alive"}
    basis = BASIS | {"products": {"P": product}, "columns": columns}
    opening = row(24, 0, 1000, spouse=day(-950), alive="both")
    closing = opening | {"alive": [survivor]}
    for _ in range(months):
        closing["account"] = [closing["account"][0] * math.exp(0.03 / 12) - 550]
    result = va.explain(opening, closing, basis=basis, closing_changes=later(months))
    assert set(moved(result, 0.1)) <= {"time", "decrements"}
    assert np.sign(changes_of(result)["decrements"]) == (-1 if survivor != "both" else months > 0)


def test_index_levels_tell_the_market_from_a_withdrawal():
    basis = BASIS | {"portfolio": BASIS["portfolio"] | {"index_levels": {"fund": 4000}}}
    closing, fallen = edited(BLOCK, account=0.9), {"portfolio.index_levels.fund": 3600}
    assert moved(va.explain(BLOCK, closing, basis=basis)) == ["behavior"]
    assert moved(va.explain(BLOCK, closing, basis=basis, closing_changes=fallen)) == ["equity"]


def test_a_product_and_a_fund_that_only_the_closing_basis_has():
    columns = BASIS["columns"] | {"funds": "fund"}
    basis = BASIS | {"columns": columns, "portfolio": BASIS["portfolio"] | {"fund_map": {"old": [1]}}}
    opening, new = BLOCK | {"fund": ["old"] * 7}, row(5, id="n", plan="Q", count=1, fund="young")
    changes = {"products.Q": {"gmab": {}}, "portfolio.fund_map": {"young": [1], "old": [1]}}
    result = va.explain(opening, {key: opening[key] + new[key] for key in new}, basis=basis, closing_changes=changes)
    assert moved(result) == ["new_business"]
    assert list(result.by_product.new_business) == [0, pytest.approx(result.change)]
    assert has_note(result, "even if issued before the opening date: policy 'n'")


def test_keys_that_only_the_closing_products_use():
    linked = {"crediting": {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.12}, "gmdb": {"fee": 0.002}}
    closing = {key: BLOCK[key] + own for key, own in row(0, id="new", plan="Q", count=1).items()}
    changes = {"products.Q": linked, "market.dividend_yield": 0.02}
    assert moved(va.explain(BLOCK, closing, basis=BASIS, closing_changes=changes)) == ["new_business"]
    changes = {"products.P.behavior": {"kind": "optimal", "actions": ["surrender"]}, "cells.sample": 0}
    assert moved(va.explain(row(count=1), row(count=1), basis=BASIS, closing_changes=changes)) == ["assumptions"]


def test_other_cells_are_a_change_of_assumptions():
    product = {"gmab": {"fee": {"column": "fee"}}, "behavior": {"kind": "optimal", "actions": ["surrender"]}}
    basis, policy = BASIS | {"products": {"P": product}, "cells": {"sample": 0}}, row(count=1, fee=0.014)
    assert moved(va.explain(policy, policy, basis=basis, closing_changes={"cells.fee": 0.01})) == ["assumptions"]


def test_a_closing_basis_that_was_not_brought_up_to_date_gets_a_note():
    basis = BASIS | {"portfolio": BASIS["portfolio"] | {"index_levels": {"fund": 4000}}}
    same, moved_on = (va.explain(BLOCK, BLOCK, basis=basis, closing_changes=later(months)) for months in (0, 1))
    assert [has_note(each, "no time passes") for each in (same, moved_on)] == [True, False]
    assert [has_note(each, "out of date") for each in (same, moved_on)] == [False, True]


def test_a_row_that_only_the_closing_assumptions_can_value():
    changes, closing = {"products.P.gmab.base_cap": 1e6}, edited(BLOCK, 0, base=2)
    result = va.explain(
        BLOCK,
        closing,
        basis=BASIS,
        changes={"products.P.gmab.base_cap": 150e3, "products.P.gmab.roll_up": 1e-9},
        closing_changes=changes,
    )
    assert moved(result) == ["assumptions"]
    assert has_note(result, "in the assumptions step: policy 'p0'")


@pytest.mark.parametrize("order", [1, -1])
def test_a_bad_row_is_neither_a_lapse_nor_new(order):
    with pytest.warns(va.BadRowsWarning, match=f"at the {'closing' if order > 0 else 'opening'}, 1 of 7"):
        result = va.explain(*(BLOCK, edited(BLOCK, 2, account=-1))[::order], basis=BASIS)
    assert moved(result) == ["residual"]
    assert has_note(result, "extract: policy 'p2'")


def test_order_and_chunks_change_nothing():
    closing, changes = some(edited(BLOCK, account=0.9), slice(5)), later(2) | {"market.rate": 0.02}
    first = va.explain(BLOCK, closing, basis=BASIS, closing_changes=changes)
    mixed = some(BLOCK, [3, 0, 6, 2, 5, 1, 4]), some(closing, slice(None, None, -1))
    second = va.explain(*mixed, basis=BASIS, closing_changes=changes, chunk_size=2)
    for name in ("change", "error"):
        assert second.steps[name] == pytest.approx(first.steps[name], rel=1e-9, abs=1e-6)


def test_a_step_that_changes_nothing_is_not_run(monkeypatch):
    runs, value = [], running.value_work
    monkeypatch.setattr(running, "value_work", lambda *given: runs.append(1) or value(*given))
    result = va.explain(BLOCK, BLOCK, basis=BASIS, closing_changes={"market.volatility": 0.2}, shocks=True)
    assert len(runs) == 2
    assert len(result.closing.shocks.change) > len(result.opening.shocks.change) == 0


def test_dates_that_are_not_whole_months_apart():
    result = va.explain(BLOCK, BLOCK, basis=BASIS, closing_changes={"portfolio.valuation_date": "2025-02-11"})
    assert has_note(result, "1.32 months apart, which is rounded to 1")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"closing_changes": later(-1)}, "is before the opening one.*earlier extract"),
        ({"closing_changes": {"market.indices": ["shares"], "market.volatility": [0.2]}}, "the same indices"),
        ({"closing_changes": {"market.rat": 0.02}}, r"market.rat.*\(in the closing basis\)"),
        ({"closing_changes": {"columns": None, "products": None}}, "only one of the opening and closing bases"),
        ({"changes": {"portfolio.index_levels": {"fund": 0}}}, "portfolio.index_levels.fund = 0"),
        ({"changes": {"portfolio.index_levels": {}}}, "portfolio.index_levels.fund is missing"),
        ({"changes": {"portfolio.index_levels": 3}}, "give a table"),
        ({"changes": {"portfolio.valuation_date": None, "columns.valuation_date": "sold"}}, "has 7 valuation dates"),
        ({"closing_changes": 3}, "closing_changes = 3"),
        ({"out": "why.csv"}, "ends in .json"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(va.InputError, match=words):
        va.explain(BLOCK, BLOCK, basis=BASIS, **options)


@pytest.mark.parametrize(("option", "shown"), [("--greeks", "Delta, equity"), ("--profit", "Insurer's NPV")])
def test_the_command_prints_the_figures_that_it_is_asked_for(option, shown, capsys):
    june = str(EXAMPLE / "june.csv")
    command = ["explain", june, june, "--basis", str(EXAMPLE / "june.toml"), "--set", "numerics.paths=64"]
    for options in ([], [option]):
        assert main([*command, *options]) == 0
        assert (shown in capsys.readouterr().out) == bool(options)


def test_the_command(tmp_path, capsys):
    bases = ["--basis", str(EXAMPLE / "june.toml"), "--closing-basis", str(EXAMPLE / "july.toml")]
    fewer = ["--set", "numerics.paths=256", "--closing-set", "numerics.paths=256", "--out", str(tmp_path / "why.json")]
    assert main(["explain", str(EXAMPLE / "june.csv"), str(EXAMPLE / "july.csv"), *bases, *fewer, "--json"]) == 0
    saved = json.loads((tmp_path / "why.json").read_text())
    assert saved == {"format": 1, "kind": "explanation", **json.loads(capsys.readouterr().out)}
    assert all(saved["steps"]["change"][:-1])
    assert saved["steps"]["change"][-1] == 0
    assert saved["steps"]["liability"][-1] == saved["closing"]["total"]["liability"]
    (tmp_path / "july.csv").write_text((EXAMPLE / "july.csv").read_text().replace("Income", "Incme", 1))
    assert main(["explain", str(EXAMPLE / "june.csv"), str(tmp_path / "july.csv"), *bases, *fewer]) == 5
