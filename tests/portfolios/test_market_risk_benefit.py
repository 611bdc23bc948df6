"""Fee ratios at issue, own credit, the risk margin and the roll-forward, against closed forms and new policies."""

import json
import math
from statistics import NormalDist

import numpy as np
import pytest
from support.small_blocks import BANDS, COLUMNS, basis_of, day, joined, row

import vacore as va
from vacore.cli import main

FEE, N = 0.03, NormalDist().cdf
THEN = {"rate": 0.05, "volatility": 0.14}
FEW = {"paths": 128, "threads": 1}
TEN_YEARS = {"valuation_date": day(0), "horizon": 10}
CHANGES = slice(3, -3)  # the roll-forward's lines between its two balances before own credit


def cohort(first=-120, last=-1, **keys):
    return {"from": day(first), "to": day(last), "market": THEN} | keys


def puts(mrb=None, **tables):
    """A GMAB with no deaths or lapses is a put on a fund that pays the fee as a dividend."""
    rules = {"premium": "paid", "cohorts": {"old": cohort()}} | (mrb or {})
    return (
        basis_of(
            {"gmab": {"fee": FEE}},
            mortality=None,
            columns=COLUMNS | {"fee_ratio": "ratio"},
            mrb=rules,
            portfolio=TEN_YEARS,
        )
        | tables
    )


def with_credit(today=0.02, then=0.01, **more):
    return {"own_credit": today, "cohorts": {"old": cohort(own_credit=then)}} | more


def policy(elapsed=36, term=120, **cells):
    return row(elapsed, term, **{"paid": 100e3, "base": 100e3, "ratio": ""} | cells)


def closed_form(account, base, years, rate, volatility, spread=0.0):
    """The claims and the fees, of which each month's are taken as it starts."""
    stdev, forward = volatility * math.sqrt(years), account * math.exp((rate - FEE) * years)
    score = math.log(base / forward) / stdev + stdev / 2
    times = np.arange(12 * years + 1) / 12
    credit = np.exp(-times * (spread(times) if callable(spread) else spread))
    fees = account * -np.diff(np.exp(-FEE * times)) @ credit[:-1]
    return math.exp(-rate * years) * credit[-1] * (base * N(score) - forward * N(score - stdev)), fees


def test_the_ratio_and_each_part_are_those_of_a_put():
    rules = with_credit([[1, 0.01], [5, 0.03]], 0.01, risk_margin={"market.volatility": 1.1})
    found = va.portfolio(policy(), basis=puts(rules, numerics={"paths": 4096, "threads": 1}), mrb=True)
    ratio = np.divide(*closed_form(100e3, 100e3, 10, 0.05, 0.154, 0.01))
    assert abs(found.policies.fee_ratio[0] - ratio) < found.policies.fee_ratio_error[0] < 0.02
    runs = [(0.18, 0.0), (0.198, 0.0), (0.198, 0.01), (0.198, lambda years: np.interp(years, [1, 5], [0.01, 0.03]))]
    levels = [np.dot(closed_form(90e3, 100e3, 7, 0.03, *each), [1, -ratio]) for each in runs]
    names = ("best_estimate", "risk_margin", "own_credit_at_issue", "own_credit_change", "market_risk_benefit")
    for name, expected in zip(names, [*np.diff([0, *levels]), levels[-1]], strict=True):
        assert abs(found.mrb[name] - expected) < found.mrb[f"{name}_error"] < 0.05 * abs(expected), name
    own = found.policies
    assert own.market_risk_benefit == pytest.approx(own.mrb_claims - own.fee_ratio * own.mrb_fees)
    assert found.total.market_risk_benefit == pytest.approx(found.mrb.market_risk_benefit)


def test_own_credit_discounts_each_paths_own_interest():
    market = {"kind": "hull_white", "rate": 0.03, "volatility": 0.18, "mean_reversion": 0.1, "rate_volatility": 0.01}
    basis = puts(with_credit(), market=market, numerics=FEW)
    found = va.portfolio(policy(ratio=0), basis=basis, mrb=True).policies
    assert found.market_risk_benefit == pytest.approx(found.guarantee_cost * math.exp(-0.02 * 7), rel=1e-5)


def test_the_error_of_a_ratio_reaches_the_balance():
    """Today's market is calm, so the ratio's is the only error."""
    basis = puts(market={"rate": 0.03, "volatility": 0.0})
    runs = [va.portfolio(policy(), basis=basis | {"numerics": FEW | {"seed": k}}, mrb=True) for k in range(12)]
    spread = np.std([each.mrb.market_risk_benefit for each in runs], ddof=1)
    assert 2 * spread < np.mean([each.mrb.market_risk_benefit_error for each in runs]) < 10 * spread
    for each in runs:
        own = each.policies
        assert own.mrb_error == pytest.approx(own.fee_ratio_error * own.mrb_fees, rel=0.02)


GLWB = {"rate": BANDS, "fee": 0.03, "fee_basis": "base", "ratchet": 1}


@pytest.mark.parametrize(
    ("product", "sold", "today"),
    [
        ({"gmdb": {"fee": 0.01, "roll_up": 0.04, "base_cap": 8e4}}, {"base": 8e4}, {"base": 7e4}),
        (
            {
                "gmwb": {"rate": 0.08, "fee": 0.03, "ratchet": 1, "increase": "both", "base_cap": 5e6},
                "inforce": {"gmwb.amount": "amount"},
            },
            {"amount": 8e3},
            {"amount": 9e3},
        ),
        (
            {
                "glwb": GLWB | {"bonus": 0.05, "bonus_years": 5, "bonus_kind": "simple", "bonus_restart_age": 80},
                "behavior": {"start_age": 66, "lapse": 0.02},
                "inforce": {"glwb.rate": "rate", "glwb.bonus_base": "bonus", "glwb.bonus_years_left": "left"}
                | {"withdrew_this_year": "drew"},
            },
            {"rate": 0, "bonus": 100e3, "left": 5, "drew": 0},
            {"rate": 0.04, "bonus": 70e3, "left": 2, "drew": 1},
        ),
    ],
)
def test_a_policy_in_force_gets_the_ratio_that_it_had_when_new(product, sold, today):
    new = row(0, 240, **{"account": 100e3, "base": 100e3} | sold)
    expected = va.portfolio(new, basis=basis_of(product, market=THEN, numerics=FEW), mrb=True).policies.fee_ratio
    basis = basis_of(product, numerics=FEW, mrb={"premium": "paid", "cohorts": {"old": cohort()}})
    found = va.portfolio(row(40, 240, paid=100e3, **today), basis=basis, mrb=True).policies.fee_ratio
    assert 0.01 < expected[0] < 1
    assert found == pytest.approx(expected, rel=1e-9)


def test_premiums_by_fund_give_the_mix_at_issue():
    market = {"rate": 0.03, "indices": ["stock", "bond"], "volatility": [0.2, 0.05], "correlation": [[1, 0], [0, 1]]}
    columns = COLUMNS | {"fund_values": ["stock", "bond"]}

    def ratio(premium, **cells):
        basis = puts({"premium": premium, "cohorts": {"old": cohort(market={})}}, market=market, columns=columns)
        block = policy(first=70e3, second=30e3, **cells)
        return va.portfolio(block, basis=basis | {"numerics": FEW}, mrb=True).policies.fee_ratio[0]

    by_fund = ratio(["first", "second"], stock=0, bond=50e3)
    assert by_fund == pytest.approx(ratio("paid", stock=7e3, bond=3e3))
    assert by_fund > 2 * ratio("paid", stock=0, bond=50e3)


def test_assets_are_apart_and_no_row_depends_on_another():
    cohorts = {"old": cohort(last=-25, own_credit=0.01), "late": cohort(-24, market={"rate": 0.04}, own_credit=0.03)}
    basis = puts(with_credit(cohorts=cohorts), numerics=FEW)
    rows = [policy(), policy(12, id="rich", account=300e3), policy(id="given", ratio=0.3, paid="")]
    rows.append(policy(0, id="new", account=100e3))
    found = va.portfolio(joined(*rows), basis=basis, mrb=True, chunk_size=3)
    values = found.policies.market_risk_benefit
    for k, each in enumerate(rows):
        assert va.portfolio(each, basis=basis, mrb=True).policies.market_risk_benefit[0] == pytest.approx(values[k])
    assert values[1] < 0
    assert values[3] == pytest.approx(0, abs=1e-6)
    assert found.policies.fee_ratio[2] == 0.3
    assert (found.mrb.liabilities, found.mrb.assets) == pytest.approx((values[0] + values[2], -values[1]))
    assert found.mrb.net_amount_at_risk == 20e3
    assert found.mrb.attained_age == pytest.approx(60.5 + (3 * 180 + 300) / 580)
    locked = joined(*rows) | {"ratio": found.policies.fee_ratio}
    assert va.portfolio(locked, basis=basis, mrb=True).policies.market_risk_benefit == pytest.approx(values, abs=1e-6)


def test_a_policy_that_no_cohort_covers_gets_no_guess():
    block = joined(
        policy(), policy(130, 240, id="early"), policy(id="unpaid", paid=0), policy(130, 240, id="x", ratio=1)
    )
    with pytest.warns(va.BadRowsWarning, match="no cohort covers"):
        assert list(va.portfolio(block, basis=puts(numerics=FEW), mrb=True).bad_rows.id) == ["early", "unpaid"]
    with pytest.warns(va.BadRowsWarning, match="own credit at issue"):
        assert va.portfolio(block, basis=puts(with_credit(), numerics=FEW), mrb=True).valued == 1


def test_a_margin_is_the_basis_with_its_factors():
    def benefit(lapse, multiplier, **margin):
        basis = basis_of({"gmdb": {"fee": 0.01}, "behavior": {"lapse": lapse}}, numerics=FEW)
        basis["mortality"] = {"unisex": {"mortality": basis["mortality"]["unisex"], "multiplier": multiplier}}
        basis["mrb"] = {"premium": "paid", "cohorts": {"old": cohort()}, "risk_margin": margin}
        return va.portfolio(policy(), basis=basis, mrb=True).mrb

    found = benefit([0.02, 0.1], 1.0, products={"P.behavior.lapse": 0.5}, mortality={"unisex.multiplier": 1.2})
    assert found.market_risk_benefit == pytest.approx(benefit([0.01, 0.05], 1.2).market_risk_benefit)
    assert found.risk_margin > 0.1 * found.best_estimate > 0


@pytest.mark.parametrize(
    ("rules", "key"),
    [
        ({"premium": None}, "mrb.premium"),
        ({"premium": ["paid", "base"]}, "mrb.premium"),
        ({"own_credit": 0.01}, "mrb.cohorts.old.own_credit"),
        (with_credit(None), "mrb.own_credit"),
        (with_credit(1.5), "mrb.own_credit"),
        ({"cohorts": {"a": cohort(), "b": cohort(-1, 0)}}, "mrb.cohorts.b.from"),
        ({"cohorts": {"a": cohort(to="soon")}}, "mrb.cohorts.a.to"),
        ({"cohorts": {"a": cohort(market={"rte": 0.01})}}, "mrb.cohorts.a.market.rte"),
        ({"risk_margin": {"market.rate": 1.1}}, "mrb.risk_margin.market.rate"),
        ({"risk_margin": {"products.P.behavior.lapse": 0.9}}, "mrb.risk_margin.products.P.behavior.lapse"),
        ({"risk_margin": {"products.P.gmab": 0.9}}, "mrb.risk_margin.products.P.gmab"),
    ],
)
def test_a_mistake_is_refused_by_name(rules, key):
    with pytest.raises(va.InputError) as caught:
        va.portfolio(policy(), basis=puts(rules, numerics=FEW), mrb=True)
    assert caught.value.key == key


def rolled(opening, closing, changes, basis=None, **options):
    basis = basis or puts(with_credit(risk_margin={"market.volatility": 1.1}))
    settings = TEN_YEARS | {"index_levels": {"fund": 100}}
    basis |= {"numerics": FEW, "portfolio": settings}
    result = va.explain(opening, closing, basis=basis, closing_changes=changes, mrb=True, **options)
    table = result.roll_forward
    lines = dict(zip(table.line, table.amount, strict=True))
    for end in ("opening", "closing"):
        assert lines[end] == pytest.approx(getattr(result, end).total.market_risk_benefit)
    assert table.amount[0] + table.amount[1] == pytest.approx(lines["opening_before_own_credit"])
    assert table.amount[2:-3].sum() == pytest.approx(lines["closing_before_own_credit"])
    assert table.amount[-3] + table.amount[-2] == pytest.approx(lines["closing"])
    return lines


HELD = policy(ratio=0.4)


@pytest.mark.parametrize(
    ("line", "closing", "changes"),
    [
        ("issuances", joined(HELD, policy(0, id="b", ratio=0.1)), {}),
        ("interest_rates", HELD, {"market.rate": 0.02}),
        ("equity_markets", HELD | {"account": [81e3]}, {"portfolio.index_levels.fund": 90}),
        ("volatility", HELD, {"market.volatility": 0.2}),
        ("actual_behavior", HELD | {"base": [90e3]}, {}),
        ("behavior_assumptions", HELD, {"products.P.behavior.lapse": 0.05}),
        ("other_assumptions", HELD, {"mortality.unisex": "iam-2012-basic-male"}),
        ("terms_at_issue", HELD | {"ratio": [0.5]}, {}),
        ("terms_at_issue", HELD, {"mrb.cohorts.old.own_credit": 0.015}),
        ("residual", HELD, {"numerics.seed": 7}),
        (None, HELD, {"mrb.own_credit": 0.03}),
    ],
)
def test_a_change_of_one_input_lands_in_its_own_line(line, closing, changes):
    lines = rolled(HELD, closing, changes)
    assert [name for name in list(lines)[CHANGES] if abs(lines[name]) > 0.01] == [line] * bool(line)
    assert line or lines["opening_own_credit"] + lines["closing_own_credit"] < -100


def test_a_policy_that_is_sold_on_new_assumptions_adds_nothing():
    changes = {"products.P.behavior.lapse": 0.05}
    lines = rolled(HELD, joined(HELD, policy(0, id="b", account=100e3)), changes)
    assert lines["issuances"] == pytest.approx(0, abs=1e-6)
    assert lines["behavior_assumptions"] == pytest.approx(rolled(HELD, HELD, changes)["behavior_assumptions"])


def test_a_year_of_interest_fees_and_benefits_by_hand():
    """With no volatility a year goes just as expected, and the time value is only the interest on its fees."""
    grown, ending = 90e3 * math.exp(0.04 - FEE), policy(108, id="ends", ratio=0.2, account=60e3)
    basis = puts(with_credit(), market={"rate": 0.04, "volatility": 0.0})
    changes = {"portfolio.valuation_date": day(12), "portfolio.index_levels.fund": 100 * math.exp(0.04)}
    lines = rolled(joined(HELD, ending), HELD | {"account": [grown]}, changes, basis)
    starts = np.arange(12) / 12
    fees = (0.4 * 90e3 + 0.2 * 60e3) * np.exp((0.04 - FEE) * starts) * -math.expm1(-FEE / 12)
    assert lines["interest"] == pytest.approx(lines["opening_before_own_credit"] * math.expm1(0.05))
    assert lines["attributed_fees"] == pytest.approx(fees.sum(), rel=1e-5)
    assert lines["benefit_payments"] == pytest.approx(60e3 * math.exp(0.04 - FEE) - 100e3, rel=1e-5)
    assert lines["time_value"] == pytest.approx(fees @ np.expm1(0.05 * (1 - starts)), abs=0.1)
    assert all(abs(amount) < 0.1 for amount in list(lines.values())[8:-3])


def test_the_terminal_the_file_and_the_report_have_the_roll_forward(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block = policy()
    (tmp_path / "p.csv").write_text(f"{','.join(block)}\n{','.join(str(each[0]) for each in block.values())}\n")
    (tmp_path / "b.toml").write_text(
        f"portfolio = {{ valuation_date = {day(0)}, horizon = 10 }}\nnumerics.paths = 64\nproducts.P.gmab.fee = 0.03\n"
        "market = { rate = 0.03, volatility = 0.2 }\n[columns]\n"
        + "".join(f'{key} = "{heading}"\n' for key, heading in COLUMNS.items())
        + '[mrb]\npremium = "paid"\nown_credit = 0.02\n[mrb.cohorts.2022]\nfrom = 2022-01-01\nto = 2022-12-31\n'
        "own_credit = 0.01\nmarket.rate = 0.05\n"
    )
    command = "explain p.csv p.csv --basis b.toml --closing-set market.rate=0.02 --mrb --out e.json"
    assert not main(command.split())
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert json.loads((tmp_path / "e.json").read_text())["roll_forward"]["line"][-1] == "closing"
    assert not main(["report", "e.json", "--out", "e.html"])
    for words in ("Attributed fees collected", "Risk margin", "Assets", "reinsurance"):
        assert words in text
        assert words in (tmp_path / "e.html").read_text()
