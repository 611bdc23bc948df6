"""`market.shift`, against the same rates given outright and against rho."""

from pathlib import Path

import numpy as np
import pytest
from support.small_blocks import MARKET, basis_of, row

import vacore as va
from vacore.case.case import build_case
from vacore.case.parsing import case_tables

CONTRACT = va.Contract(premium=100, term=6, gmwb=va.GMWB(rate=0.12, fee=0.01, at_term="installments"))
RANDOM = {"mean_reversion": 0.1, "rate_volatility": 0.01, "volatility": 0.2}
CURVE = {"tenors": [1, 5, 10], "compounding": "semiannual", "volatility": 0.2}
MARKETS = {
    "rate": va.BlackScholes(rate=0.03, compounding="annual", volatility=0.2),
    "par": va.BlackScholes(par=[0.02, 0.03, 0.035], **CURVE),
    "forwards": va.BlackScholes(forwards=[0.02, 0.03, 0.035], **CURVE),
    "table": va.BlackScholes(
        curve=[[1, 0.02], [9, 0.04]], curve_kind="zeros", curve_units="decimal", compounding="annual", volatility=0.2
    ),
    "vasicek": va.Vasicek(rate=0.02, long_run_rate=0.04, **RANDOM),
    "hull_white": va.HullWhite(rate=0.03, **RANDOM),
}


@pytest.mark.parametrize("name", MARKETS)
def test_it_moves_every_zero_rate_and_agrees_with_rho(name):
    case, times = va.Case(contract=CONTRACT, market=MARKETS[name]), np.array([0.5, 3, 40])
    down, up = (case.updated({"market.shift": shift}) for shift in (-0.001, 0.001))
    for each in (up, build_case(case_tables(up), Path())):
        assert each.market.discount(times) == pytest.approx(case.market.discount(times) * np.exp(-0.001 * times))
    rho = (va.value(up).liability - va.value(down).liability) / 20
    assert rho == pytest.approx(va.greeks(case).rho, rel=0.01)


@pytest.mark.parametrize(
    ("market", "moved"),
    [
        (MARKETS["vasicek"], {"market.rate": 0.03, "market.long_run_rate": 0.05}),
        (va.Binomial(rate=0.02, up=1.2, down=0.85), {"market.rate": 0.03}),
    ],
)
def test_it_is_the_same_as_moving_the_rates(market, moved):
    case = va.Case(contract=CONTRACT, market=market)
    shifted, outright = (va.value(case.updated(changes)) for changes in ({"market.shift": 0.01}, moved))
    assert shifted.liability == pytest.approx(outright.liability, rel=1e-8)


def test_a_binomial_fund_must_still_be_able_to_beat_the_rate():
    with pytest.raises(va.InputError, match=r"market\.up"):
        va.Case(contract=CONTRACT, market=va.Binomial(rate=0.02, up=1.05, down=0.9, shift=0.04))


@pytest.mark.parametrize("from_files", [False, True])
def test_in_a_block_it_agrees_with_rho(from_files):
    tables = {}
    if from_files:
        growth = np.exp(0.03 / 12 + 0.03 * np.random.default_rng(1).standard_normal((256, 120)) - 0.00045)
        tables = {"scenarios": {"files": growth, "kind": "growth"}, "market": {"rate": MARKET["rate"]}, "numerics": {}}
    basis = basis_of({"gmab": {"fee": 0.01}}, **tables)
    down, up = (va.portfolio(row(), basis=basis, changes={"market.shift": s}).total.liability for s in (-1e-3, 1e-3))
    assert (up - down) / 20 == pytest.approx(va.portfolio(row(), basis=basis, greeks=True).total.rho, rel=0.01)
