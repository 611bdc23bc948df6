"""On random products, holders, lives and markets, a policy in a block equals the single case."""

import math

import numpy as np
import pytest
from support.random_blocks import CURVE, HULL_WHITE, random_pair, with_terms_in_columns
from support.small_blocks import BANDS, COLUMNS, TABLE, basis_of, joined, row

import vacore as va

FIGURES = ["liability", "guarantee_cost", "rider_fees", "fees", "benefits", "surrender_charges", "expenses"]
FIGURES += ["insurer_npv", "policyholder_value"]
HESTON = {"kind": "heston", "rate": 0.03, "volatility": 0.18, "long_run_volatility": 0.22}
HESTON |= {"variance_reversion": 1.5, "vol_of_vol": 0.5, "variance_correlation": -0.7}
MARKETS = {
    "random rates": CURVE | HULL_WHITE | {"volatility": 0.15, "rate_correlation": -0.3},
    "random rates alone": CURVE | HULL_WHITE,
    "heston": HESTON,
    "jumps": {"rate": 0.03, "volatility": 0.12, "jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1},
    "regimes": {"kind": "regime_switching", "rate": 0.03, "volatilities": [0.12, 0.3], "switch_chances": [0.04, 0.2]},
}


def assert_within_errors(block, single):
    for name in FIGURES:
        error = math.hypot(block[f"{name}_error"], single.errors[name])
        assert block[name] == pytest.approx(getattr(single, name), abs=1.5 * error + 0.3), name


@pytest.mark.parametrize("seed", range(32))
def test_with_no_volatility_every_figure_is_the_single_cases(seed):
    pair, few = random_pair(seed, for_life=seed % 5 == 0), {"numerics.paths": 64}
    pair = with_terms_in_columns(pair) if seed % 2 else pair
    single = va.value(pair.case.updated(few))
    block = va.portfolio(pair.policy, basis=pair.basis, profit=True, changes=few)
    expected = {name: getattr(single, name) for name in FIGURES}
    expected |= {f"{name}_{part}": own[part] for name, own in single.riders.items() for part in ("cost", "fees")}
    assert {name: block.policies[name][0] for name in expected} == pytest.approx(expected, rel=1e-5, abs=0.3)
    by_rider = dict(zip(block.by_rider.rider, block.by_rider.liability, strict=True))
    assert by_rider == pytest.approx({x: own.cost - own.fees for x, own in single.riders.items()}, rel=1e-5, abs=0.3)


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
@pytest.mark.parametrize(("seed", "name"), list(enumerate(MARKETS, 60)))
def test_in_each_market_they_agree_within_their_errors(seed, name):
    pair = random_pair(seed, MARKETS[name])
    single = va.value(pair.case.updated({"numerics.paths": 2048, "numerics.engine": "monte_carlo"}))
    block = va.portfolio(pair.policy, basis=pair.basis, profit=True, changes={"numerics.paths": 2048})
    assert_within_errors(block.total, single)


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
def test_an_income_at_the_horizon_takes_each_paths_own_rates():
    """Far in the money, the horizon changes nothing if the income then is valued as its payments would be."""
    basis = basis_of({"glwb": {"rate": BANDS}, "inforce": {"glwb.rate": 0.05}}, market=MARKETS["random rates alone"])
    short, whole = (
        va.portfolio(row(term=0, account=0), basis=basis, changes={"portfolio.horizon": years}).total
        for years in (8, 60)
    )
    case = va.Case(
        contract=va.Contract(premium=1e5, frequency=12, glwb=va.GLWB(rate=0.05)),
        policyholder=va.Policyholder(age=60.5, mortality=TABLE),
        market=va.BlackScholes(**CURVE),
        inforce=va.InForce(elapsed=40 / 12, account=0, glwb=va.RiderState(base=110e3)),
    )
    for found in (short, whole):
        assert found.liability == pytest.approx(va.value(case).liability, abs=1.5 * found.liability_error)
        assert found.liability_error < 0.01 * found.liability


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_files_whose_rates_stay_put_are_a_flat_curve_at_those_rates(seed):
    flat, few = {"rate": 0.05, "compounding": "continuous", "volatility": 0}, {"numerics.paths": 64}
    pair = random_pair(seed, flat | HULL_WHITE)
    scenarios = {"files": [np.full((2, 204), math.exp(0.05 / 12))], "kind": "growth", "rates": np.full((2, 205), 0.05)}
    on_files = {"scenarios": scenarios | {"compounding": "continuous"}, "market": {"rate": 0.02}, "numerics": {}}
    single = va.value(pair.case.updated(few | {"market": va.BlackScholes(**flat)}))
    block = va.portfolio(pair.policy, basis=pair.basis | on_files).total
    assert block.liability == pytest.approx(single.liability, rel=1e-4, abs=0.5)


def test_a_spouse_of_age_0_is_a_bad_row_and_not_a_newborn():
    policies = joined(*(row(id=f"p{age}", spouse=age) for age in ("", "0", "58")))
    basis = basis_of({"gmab": {"fee": 0.01}}, columns=COLUMNS | {"spouse_issue_age": "spouse"}, numerics={"paths": 64})
    with pytest.warns(va.BadRowsWarning, match="a blank for a single life"):
        assert list(va.portfolio(policies, basis=basis).bad_rows.id) == ["p0"]
