"""Asks why Moenig and Zhu (2015) find no lapses under a fee barrier with utility, where vacore finds many.

This is the paper's scheme, written apart from vacore's engines: a grid of account values and benefit bases, linear
interpolation, and Gauss-Hermite quadrature. The paper gives neither its nodes nor their number, so we try a range.
Only the life table is vacore's. Fees are in bp. docs/errata.md has the finding, under zhu-barrier-utility, and
docs/papers/moenig-zhu.md has vacore's figures. The study takes about four minutes on one thread.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, newton
from scipy.special import ndtr

from vacore.inputs.life_table import life_table

Array = NDArray[np.float64]

PREMIUM, AGE, TERM = 100_000.0, 55, 25
RATE, DRIFT, VOLATILITY = 0.03, 0.08, 0.2
INITIAL_EXPENSE, ANNUAL_EXPENSE = 0.07, 0.004
BASE_FEE, PRINTED_FEE = 73.7, 132.7
ALIVE = life_table("iam-2012-basic-male", AGE).survival(AGE, np.arange(TERM + 1.0))
ROUNDING = 1e-12


@dataclass(frozen=True)
class Model:
    """A contract, its policyholder, and a reading of the paper."""

    barrier: float | None = None
    ratchet: bool = False
    charge_years: int = 1  # the surrender charge after m years is (charge_years - m)%, at the term too
    by_value: bool = False  # the policyholder maximises the risk-neutral value, without tax, as in Table 3
    risk_aversion: float = 0.5
    tax: float = 0.3
    bequest: float = 1.0
    discount_rate: float = 0.08
    lapses: Literal["anywhere", "above", "below", "never"] = "anywhere"  # the account value against the benefit base
    expected_drift: float = DRIFT  # the one under which the policyholder takes the mean of utility
    printed_exponent: bool = False  # a bequest is discounted over T - t + 1 years
    free_at_barrier: bool = False  # inequality 15 is strict
    barrier_on_premium: bool = False  # reentry does not move the barrier

    def utility(self, payout: Array, years_left: int = 0) -> Array:
        """The utility of a payout that is taxed, and then earns taxed interest until the term."""
        growth = math.exp(RATE) - self.tax * math.expm1(RATE)
        wealth = (payout - self.tax * np.maximum(payout - PREMIUM, 0)) * growth**years_left
        return wealth ** (1 - self.risk_aversion) / (1 - self.risk_aversion)


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of both the account value and the benefit base, and how a year's return is integrated."""

    nodes: Array
    hermite: int | None = None  # None integrates the linear interpolant exactly
    centred: bool = False  # a node on a jump takes the mean of its neighbours, which removes the first-order error

    def expectation(self, growth: float, elasticity: float) -> Array:
        """The matrix that takes values at the nodes to their means a year earlier.

        Values are flat below the nodes, and rise with `elasticity` above them. Linear extrapolation would give
        negative weights, which make the recursion unstable.
        """
        nodes, widths = self.nodes, np.diff(self.nodes)
        forward = nodes[:, None] * math.exp(growth)
        # A linear interpolant is a sum of call spreads, one for each cell. Pricing them from out-of-the-money
        # options keeps the tiny weights of far nodes free of rounding.
        side = np.where(nodes > forward, 1.0, -1.0)
        if self.hermite is None:
            options = black(side, forward, nodes)
        else:
            points, weights = np.polynomial.hermite_e.hermegauss(self.hermite)
            pairs = zip(np.exp(VOLATILITY * points - VOLATILITY**2 / 2), weights / weights.sum(), strict=True)
            options = sum(weight * np.maximum(side * (forward * each - nodes), 0) for each, weight in pairs)
        spreads = np.clip((forward - nodes[:-1]) / widths, 0, 1) - np.diff(options) / widths
        matrix = -np.diff(spreads, prepend=1, append=0)
        matrix[:, -1] += elasticity * (options[:, -1] + np.maximum(forward[:, 0] - nodes[-1], 0)) / nodes[-1]
        return matrix


class Result(NamedTuple):
    npv: float
    lapses: float
    objective: float

    def __str__(self) -> str:
        return f"NPV {self.npv:7,.0f}, lapses {self.lapses:.3f}, objective {self.objective:<8.6g}"


def black(side: Array | float, forward: Array, strike: Array) -> Array:
    """An undiscounted one-year call where `side` is 1, and put where it is -1."""
    d1 = np.log(forward / strike) / VOLATILITY + VOLATILITY / 2
    return side * (forward * ndtr(side * d1) - strike * ndtr(side * (d1 - VOLATILITY)))


@cache
def solve(model: Model, grid: Grid, fee: float) -> Result:
    """Equations 6 to 15 and section 4.2.

    The axes of `values` are the quantity (the policyholder's objective, the insurer's outgo, the number of lapses),
    the years for which the contract has been held, the account value and the benefit base.
    """
    nodes, diagonal = grid.nodes, np.arange(grid.nodes.size)
    account, base = np.meshgrid(nodes, nodes, indexing="ij")
    excess = account / ((model.barrier or math.inf) * (PREMIUM if model.barrier_on_premium else base)) - 1
    due = excess < (-ROUNDING if model.free_at_barrier else ROUNDING)
    below_jump, jump_base = np.nonzero(((abs(excess) < ROUNDING) | (account == base))[1:-1])
    allowed = {"anywhere": True, "above": account > base, "below": account < base, "never": False}[model.lapses]

    # Each quantity's drift, discount rate, and elasticity at high account values.
    money, count = (RATE, RATE, 1), (DRIFT, 0, 0)
    preference = (model.expected_drift, model.discount_rate, max(1 - model.risk_aversion, 0))
    measures = (money if model.by_value else preference, money, count)

    def year_back(charged: float) -> Array:
        steps = [math.exp(-rate) * grid.expectation(drift - charged / 1e4, power) for drift, rate, power in measures]
        return np.stack(steps)[:, None]

    with_fee, without_fee = year_back(fee), year_back(BASE_FEE)
    forward = account * np.exp(RATE - np.where(due, fee, BASE_FEE) / 1e4)
    death_benefit = math.exp(-RATE) * (forward + black(-1, forward, base))

    held = np.arange(1, model.charge_years + 1)
    net = nodes * (1 - (model.charge_years - held[:, None]) / 100)
    at_term = np.stack([net if model.by_value else model.utility(net), net, np.zeros_like(net)])
    values = np.repeat(at_term[..., None], nodes.size, axis=-1)
    for year in reversed(range(TERM)):
        dying, years_left = 1 - ALIVE[year + 1] / ALIVE[year], TERM - year - 1
        values *= 1 - dying
        if not model.by_value:
            weight = model.bequest * math.exp(-model.discount_rate * (years_left + model.printed_exponent))
            bequests = weight * model.utility(nodes, years_left)
            values[0] += dying * np.maximum.outer(bequests, bequests)
        ahead = np.where(due, with_fee @ values, without_fee @ values) if model.barrier else with_fee @ values
        ahead[[0, 1] if model.by_value else 1] += dying * death_benefit
        ahead[1] += ANNUAL_EXPENSE * account

        new_contract = ahead[:, 0, diagonal, diagonal]
        new_contract[1] += INITIAL_EXPENSE * nodes
        lapse = np.array([np.interp(net, nodes, each) for each in new_contract])[..., None]
        lapse[2] += 1
        stay = ahead[:, np.minimum(held, held.size - 1)]
        if model.ratchet:
            stay = np.where(account > base, stay[:, :, diagonal, diagonal, None], stay)
        values = np.where(allowed & (lapse[0] > stay[0] + ROUNDING * abs(stay[0])), lapse, stay)
        if grid.centred:
            sides = values[..., below_jump, jump_base] + values[..., below_jump + 2, jump_base]
            values[..., below_jump + 1, jump_base] = sides / 2
    objective, outgo, lapses = (float(np.interp(PREMIUM, nodes, each)) for each in new_contract)
    return Result(PREMIUM - outgo, lapses, objective)


def lowest_fee(model: Model, grid: Grid) -> float:
    """The first break-even fee of a scan in steps of 10%, since the NPV need not rise with the fee."""
    for low, high in itertools.pairwise(BASE_FEE * 1.1 ** np.arange(30)):
        if solve(model, grid, high).npv >= 0:
            return float(brentq(lambda fee: solve(model, grid, fee).npv, low, high, xtol=0.05))
    return math.nan


def nearby_fee(model: Model, grid: Grid, guess: float) -> float:
    """The break-even fee by the secant method, which spares a fine grid the scan."""
    return float(newton(lambda fee: solve(model, grid, fee).npv, guess, x1=guess + 2, tol=0.3))


def geometric(cells: int) -> Array:
    """Nodes from 3% of the premium to 114 times it, with `cells` cells to each rise of 20%."""
    return PREMIUM * 1.2 ** (np.arange(-19 * cells, 26 * cells + 1) / cells)


def triangular(step: float, top: float) -> Array:
    """The spacing of Moenig and Bauer (2011), with the premium as one more node."""
    nodes = step * np.cumsum(np.arange(1, 1000))
    return np.union1d(nodes[nodes <= top], [PREMIUM])


BARRIER = Model(barrier=1)
ABOVE = replace(BARRIER, lapses="above")
RATCHET, CHARGES = Model(ratchet=True), Model(charge_years=7)
WIDE_BARRIER = Model(barrier=1.2, by_value=True)
WIDE_ABOVE = replace(WIDE_BARRIER, lapses="above")


def refine() -> None:
    print("Break-even fees as the grid is refined")
    grids = [Grid(geometric(cells), centred=True) for cells in (4, 8, 16)]
    for label, model in {
        "Return of premium (printed 327.0, 6.06 lapses, 126.24)": Model(),
        "Ratchet (123.5, 0, 153.87)": RATCHET,
        "Surrender charges (148.0, 1.39, 148.59)": CHARGES,
        "Fee barrier (132.7, 0.00, 157.56)": BARRIER,
        "The same, with lapses only above the benefit base": ABOVE,
        "Fee barrier 1.2 by value, with lapses only above the benefit base (164.4, 0.72, 81,530)": WIDE_ABOVE,
    }.items():
        print(label)
        fee = lowest_fee(model, grids[0])
        for grid in grids:
            fee = nearby_fee(model, grid, fee) if grid is not grids[0] else fee
            print(f"  {grid.nodes.size} nodes: fee {fee:.2f}, {solve(model, grid, fee)}")
    print(f"Fee barrier at the printed fee: {solve(BARRIER, grids[-1], PRINTED_FEE)}")


def try_grids() -> None:
    print("\nThe paper's scheme. The barrier's NPV, lapses and utility are at the printed fee, and so is the last NPV")
    for label, nodes in {
        "Triangular, step 2,000, as in 2011": triangular(2000, 1.98e6),
        "Triangular, step 200": triangular(200, 6e6),
        "Even, step 20,000": np.linspace(2e4, 2e6, 100),
        "Even, step 10,000": np.linspace(1e4, 2e6, 200),
        "Geometric, step 9.5%": geometric(2),
        "Geometric, step 4.7%": geometric(4),
    }.items():
        print(f"{label}: {nodes.size} nodes")
        for points in (15, 16, 20, 64):
            grid = Grid(nodes, points)
            above = nearby_fee(ABOVE, grid, PRINTED_FEE)
            print(
                f"  {points} points | ratchet {nearby_fee(RATCHET, grid, 123.5):.1f}",
                f"charges {nearby_fee(CHARGES, grid, 148.0):.1f}",
                f"barrier {lowest_fee(BARRIER, grid):.1f}, {solve(BARRIER, grid, PRINTED_FEE)}",
                f"only above {above:.1f}, lapses {solve(ABOVE, grid, above).lapses:.3f}",
                f"barrier 1.2 by value, NPV {solve(WIDE_BARRIER, grid, 164.4).npv:,.0f}",
                sep=" | ",
            )


def try_readings() -> None:
    print("\nOther readings and parameters, at the printed fee")
    grid = Grid(geometric(8), centred=True)
    for label, model in {
        "As the paper states it": BARRIER,
        "No lapses": replace(BARRIER, lapses="never"),
        "Lapses only below the benefit base": replace(BARRIER, lapses="below"),
        "The exponent T - t + 1": replace(BARRIER, printed_exponent=True),
        "No fee exactly at the barrier": replace(BARRIER, free_at_barrier=True),
        "The barrier stays at the premium": replace(BARRIER, barrier_on_premium=True),
        "Utility under the risk-neutral drift": replace(BARRIER, expected_drift=RATE),
        "Risk aversion 5": replace(BARRIER, risk_aversion=5),
        "Income tax 20% (printed 165.11)": replace(BARRIER, tax=0.2),
        "Bequest 0.1": replace(BARRIER, bequest=0.1),
        "No discount": replace(BARRIER, discount_rate=0),
    }.items():
        print(f"  {label:37}{solve(model, grid, PRINTED_FEE)}", end="")
        print(f" | only above: {solve(replace(model, lapses='above'), grid, PRINTED_FEE)}")


def simulated_utility(last_lapse: int, paths: int) -> Array:
    """Each path's utility at the printed fee, from lapsing whenever below the benefit base until year `last_lapse`."""
    random = np.random.default_rng(0)
    account, base, total = np.full(paths, PREMIUM), np.full(paths, PREMIUM), np.zeros(paths)
    for year in range(1, TERM + 1):
        fee = np.where(account <= base, PRINTED_FEE, BASE_FEE) / 1e4
        account = account * np.exp(DRIFT - fee - VOLATILITY**2 / 2 + VOLATILITY * random.standard_normal(paths))
        total += (ALIVE[year - 1] - ALIVE[year]) * BARRIER.utility(np.maximum(account, base), TERM - year)
        if year <= last_lapse:
            base = np.minimum(base, account)
    return math.exp(-BARRIER.discount_rate * TERM) * (total + ALIVE[TERM] * BARRIER.utility(account))


def check_without_grid(last_lapse: int = 5, paths: int = 1_000_000) -> None:
    gain = simulated_utility(last_lapse, paths) - simulated_utility(0, paths)
    print(
        f"\nWith no grid, lapsing whenever below the benefit base in the first {last_lapse} years beats never lapsing"
    )
    print(f"  by a utility of {gain.mean():.4f}, with a standard error of {gain.std() / math.sqrt(paths):.4f}")


if __name__ == "__main__":
    refine()
    try_grids()
    try_readings()
    check_without_grid()
