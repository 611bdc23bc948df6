"""Scenario files that carry interest rates."""

import numpy as np
import pytest

import vacore as va
from vacore.portfolios.basis import load_basis
from vacore.portfolios.scenarios import make_scenarios

PATHS, MONTHS = 40, 24
# Continuous, for now and then each month's end.
RATES = 0.03 + np.cumsum(np.random.default_rng(1).normal(0, 0.003, (PATHS, MONTHS + 1)) * np.sign(range(MONTHS + 1)), 1)
GROWTH = np.exp(RATES[:, :-1] / 12)  # of cash
DEFLATORS = 1 / GROWTH.cumprod(axis=1).T


def made(market=None, **keys):
    scenarios = {"files": [GROWTH], "kind": "growth", "rates": RATES, "compounding": "continuous"} | keys
    return make_scenarios(load_basis({"market": market or {"rate": 0.03}, "scenarios": scenarios}))


def long_file(path, opening="", **columns):
    lines = [",".join(["scenario", "month", *columns])]
    for scenario in reversed(range(PATHS)):
        for month in range(MONTHS + 1):
            cells = [
                own[scenario, month - 1 - MONTHS] if month or len(own.T) > MONTHS else opening
                for own in columns.values()
            ]
            lines.append(",".join(map(str, [scenario + 1, month, *cells])))
    path.write_text("\n".join(lines))
    return str(path)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rates": RATES[:, :-1], "rates_at": "start"},
        {"rates": RATES[:, 1:], "rates_at": "end"},
        {"rates": np.pad(RATES[:, :-1], ((0, 0), (1, 0))), "rates_at": "start"},
        {"rates": 200 * np.expm1(RATES / 2), "compounding": "semiannual", "rate_units": "percent"},
    ],
)
def test_every_way_to_give_them_discounts_cash_to_1(keys):
    scenarios = made(**keys)
    assert scenarios.deflators[0, :, :PATHS] == pytest.approx(DEFLATORS, rel=1e-6)
    assert (scenarios.deflators[0, :, PATHS:] == 1).all()
    assert scenarios.martingale["mean"] == pytest.approx(1, abs=1e-6)
    assert scenarios.covariance == pytest.approx(0, abs=1e-10)
    assert not any("curve" in note for note in scenarios.notes)


def test_they_may_be_a_column_or_a_file_of_their_own(tmp_path):
    both = long_file(tmp_path / "both.csv", Short=RATES, cash=GROWTH)
    np.savetxt(tmp_path / "wide.csv", RATES, delimiter=",")
    own = long_file(tmp_path / "own.csv", r=RATES)
    for keys in ({"files": both, "rates": "short"}, {"rates": own}, {"rates": str(tmp_path / "wide.csv")}):
        assert made(**keys).deflators[0, :, :PATHS] == pytest.approx(DEFLATORS, rel=1e-6)


def test_a_shift_moves_growth_and_interest_together():
    scenarios = made({"rate": 0.03, "shift": 0.01})
    assert scenarios.deflators[0, -1, :PATHS] == pytest.approx(DEFLATORS[-1] * np.exp(-0.02), rel=1e-6)
    assert scenarios.martingale["mean"] == pytest.approx(1, abs=1e-6)
    assert "market.shift" in scenarios.rho_note


def test_a_bond_of_the_long_tenor_has_the_long_yield():
    market, yields = {"zeros": [0.03, 0.04], "tenors": [1, 10], "compounding": "continuous"}, 0.025 + RATES / 2
    scenarios = made(market, long_yields=yields, long_tenor=10)
    bonds, score = scenarios.bonds, scenarios.factors[0, 11, scenarios.rate_factor, :PATHS]
    near, far = va.BlackScholes(**market, volatility=0).discount([1, 11])
    prices = far / near * np.exp(-bonds.duration[120] * (bonds.mean[12] + bonds.stdev[12] * score))
    assert prices == pytest.approx(np.exp(-10 * yields[:, 12]), rel=1e-6)


def test_rates_that_miss_the_curve_get_notes():
    notes = " ".join(made({"rate": 0.05}).notes)
    assert "starts at 3.00% a year, but the basis's curve has 5.00%" in notes
    assert "price a bond of 1 years at 102" in notes


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"rates": RATES[:, 1:]}, "rates_at is missing"),
        ({"rates": 100 * RATES}, "rate_units is missing"),
        ({"rates": 100 * RATES, "rate_units": "decimal"}, "300% a year"),
        ({"rates": RATES[1:]}, "39 scenarios of 25 values"),
        ({"rates": RATES[0]}, "by scenario and month"),
        ({"rates": RATES * np.nan}, "NaN"),
        ({"rates": "short"}, "neither a file nor a column"),
        ({"compounding": None}, "compounding is missing"),
        ({"rates": None}, "applies only to scenarios.rates"),
        ({"long_yields": RATES}, "long_tenor is missing"),
        ({"long_tenor": 10}, "term of scenarios.long_yields"),
        ({"market": {"kind": "hull_white", "rate": 0.03}}, "in scenarios.rates"),
    ],
)
def test_what_needs_a_guess_is_refused(keys, told):
    with pytest.raises(va.InputError, match=told):
        made(**keys)
