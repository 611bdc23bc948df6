"""Does the numerical scheme of Moenig and Bauer (2011) halve the GMWB's cost when the surrender charge is dropped?

This is the scheme of the paper's section 3, written without vacore's engines. Utility is stored before each decision
on the paper's grid, interpolated multilinearly, and extrapolated exponentially. The best withdrawal, consumption and
equity share are stored at each node, and paths are then simulated under them. vacore's strategy is run through the
same simulation on the same paths, so the two expected utilities can be compared. Equation numbers are the paper's.

The paper does not give its quadrature nodes, its search, or how a path between nodes decides. `VARIANTS` and `LOOKUPS`
hold what was tried for those, and the other readings of the model. One step is ours, for speed: the expectation is
tabulated once a year, at the best equity share, on a grid eight times finer than the paper's in both accounts.

    python bench/papers/moenig_bauer_scheme.py paper heirs-taxed
    python bench/papers/moenig_bauer_scheme.py --no-charge heirs-taxed+finer

The first command gives the table in docs/errata.md, and takes about a minute and a half. With no name, each variant is
run in turn. Money is in units of the premium until it is printed.
"""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import vacore as va

Array = NDArray[np.float64]
# From a year, outside wealth, account value, benefit base and tax base to a withdrawal, consumption and equity share.
Strategy = Callable[[int, Array, Array, Array, Array], Array]

PREMIUM = 100_000
TERM, WAIT, ALLOWANCE, FEE = 15, 5, 0.2, 0.005
AGE, LIFE_EXPECTANCY, WEALTH, INCOME = 55, 13.5544, 1.0, 0.4
RATE, DRIFT, VOLATILITY = 0.04, 0.08, 0.15
INCOME_TAX, GAINS_TAX, PENALTY = 0.3, 0.15, 0.1
DISCOUNT = math.exp(-RATE)  # the policyholder's too

WEALTH_GRID, ACCOUNT_GRID = (0.05, 30), (0.02, 44)  # the first step, and the number of steps
BASES = 11  # nodes for the benefit base, and for the tax base
FINE = 8
BEYOND = 16  # steps past each grid's end that hold extrapolated values
SHARES = np.linspace(0, 1, 11)
SCRAMBLES, POINTS = 16, 1024  # of Sobol's sequence
TINY = 1e-9  # rounding must not turn a withdrawal of the allowance into an excess withdrawal

PACKAGE = Path(va.__file__).parent
DEATHS = np.loadtxt(PACKAGE / "inputs/data/ssa-2006-male.csv", delimiter=",", skiprows=2)[:, 1]
ALIVE = np.append(1.0, np.cumprod(1 - DEATHS[AGE:]))
ANNUITY = float(ALIVE[TERM:] @ DISCOUNT ** np.arange(len(ALIVE) - TERM) / ALIVE[TERM])


class Variant(NamedTuple):
    """The defaults are the paper as we read it."""

    quadrature: str = "equation 17"
    refinement: int = 1  # of the grids for both accounts
    round_amounts: bool = False  # only multiples of 10,000 may be withdrawn
    bequest: float = 1.0
    heirs_taxed: bool = False
    survival_from_issue: bool = False  # equation 13 as printed has the chances of surviving from 55, not from 70
    corners: str = "solved"  # or a node with a benefit base above its tax base copies the diagonal "below" or "above"
    early_pro_rata: bool = True  # if not, a withdrawal in the waiting period lowers the base dollar for dollar


VARIANTS = {
    "paper": {},
    "gauss-hermite": {"quadrature": "Gauss-Hermite"},
    "appendix-c": {"quadrature": "appendix C"},
    "corners-below": {"corners": "below"},
    "corners-above": {"corners": "above"},
    "round-amounts": {"round_amounts": True},
    "finer": {"refinement": 2},
    "no-bequest": {"bequest": 0.0},
    "heirs-taxed": {"heirs_taxed": True},
    "equation-13": {"survival_from_issue": True},
    "dollar-for-dollar": {"early_pro_rata": False},
}


# The model


@numba.njit(inline="always", error_model="numpy")
def utility(consumption):
    return -0.5 / (consumption * consumption)


@numba.njit(inline="always")
def allowance(year):
    return ALLOWANCE if year > WAIT else 0.0


@numba.njit(inline="always", error_model="numpy")
def withdraw(year, amount, account, base, tax_base, charge, early_pro_rata):
    """Equations 1, 3 and 4: the cash received, and then the account value, benefit base and tax base that are left."""
    gain, left = max(account - tax_base, 0.0), max(account - amount, 0.0)
    cash = amount - charge * max(amount - min(allowance(year), base), 0.0)
    if AGE + year < 59.5:
        cash *= 1 - PENALTY
    new_base = base - amount
    if amount > allowance(year) + TINY and (early_pro_rata or year > WAIT):
        new_base = min(new_base, base * left / account)
    new_tax_base = tax_base - max(amount - gain, 0.0)
    return cash - INCOME_TAX * min(cash, gain), left, max(new_base, 0.0), max(new_tax_base, 0.0)


def outside_growth(share: Array, fund: Array) -> Array:
    """Equation 5."""
    growth = share * fund + (1 - share) / DISCOUNT
    return growth - GAINS_TAX * np.maximum(growth - 1, 0)


def bequest_utility(variant: Variant, wealth: Array, account: Array, tax_base: Array) -> Array:
    tax = INCOME_TAX * np.maximum(account - tax_base, 0) if variant.heirs_taxed else 0.0
    estate = np.maximum(wealth + account - tax, 1e-4)
    return variant.bequest * utility.py_func((1 - DISCOUNT) * estate) / (1 - DISCOUNT)


def retirement_utility(variant: Variant, wealth: Array, account: Array, base: Array, tax_base: Array) -> Array:
    """Equations 9 to 13."""
    payment = np.maximum(account, np.minimum(base, ALLOWANCE)) / ANNUITY
    payment = payment - INCOME_TAX * np.maximum(payment - tax_base / LIFE_EXPECTANCY, 0)
    payment = payment + wealth * (INCOME_TAX / LIFE_EXPECTANCY + (1 - INCOME_TAX) / ANNUITY)
    years = ALIVE @ DISCOUNT ** np.arange(len(ALIVE)) if variant.survival_from_issue else ANNUITY
    return years * utility.py_func(np.maximum(payment, 1e-4))


# The backward recursion


def triangular(grid: tuple[float, int], parts: int, beyond: int = 0) -> Array:
    """Section 3.3's nodes, with each step cut into equal parts."""
    step, steps = grid
    n = np.arange(steps + beyond + 1)
    return np.interp(np.arange(n[-1] * parts + 1) / parts, n, step * n * (n + 1) / 2)


def quadrature(rule: str) -> tuple[Array, Array]:
    """The fund's gross returns over a year, and their weights."""
    if rule == "Gauss-Hermite":
        shocks, weights = np.polynomial.hermite_e.hermegauss(16)
        return np.exp(VOLATILITY * shocks + DRIFT - VOLATILITY**2 / 2), weights / weights.sum()
    # Equation 17 integrates straight lines between nodes exactly. Appendix C places the nodes by the interest rate.
    shocks = 4 * np.sinh(np.linspace(-1.5, 1.5, 21)) / math.sinh(1.5)
    returns = np.exp(VOLATILITY * shocks + (RATE if rule == "appendix C" else DRIFT) - VOLATILITY**2 / 2)
    edges = np.concatenate([[-np.inf], shocks[1:-1], [np.inf]])
    chance, mean = np.diff(ndtr(edges)), math.exp(DRIFT) * np.diff(ndtr(edges - VOLATILITY))
    upper = (mean - returns[:-1] * chance) / np.diff(returns)
    return returns, np.append(chance - upper, 0) + np.append(0, upper)


@numba.njit(inline="always", error_model="numpy")
def locate(nodes, value):
    """The cell that holds a value, and how far across it the value lies."""
    i = min(max(np.searchsorted(nodes, value, side="right") - 1, 0), len(nodes) - 2)
    return i, min((value - nodes[i]) / (nodes[i + 1] - nodes[i]), 1.0)


@numba.njit(inline="always")
def locate_base(value):
    i = min(int(value * (BASES - 1) + TINY), BASES - 2)
    return i, max(value * (BASES - 1) - i, 0.0)


def extrapolated(values: Array, nodes: Array, axis: int) -> Array:
    """Continues the values exponentially along an axis, to the rest of `nodes`."""
    values = np.moveaxis(values, axis, -1)
    n = values.shape[-1]
    steps = (nodes[n:] - nodes[n - 1]) / (nodes[n - 1] - nodes[n - 2])
    more = values[..., -1:] * (values[..., -1:] / values[..., -2:-1]) ** steps
    return np.moveaxis(np.concatenate([values, more], axis=-1), -1, axis)


@numba.njit(fastmath=True, error_model="numpy")
def expectation(values, wealths, accounts, grown_savings, grown_accounts, weights, heirs, death):
    """Equation 15's integral at the best equity share, and that share, by account value, bases and savings."""
    pairs, (savings, shares, returns) = BASES * BASES, grown_savings.shape
    cells, across = np.empty(grown_savings.shape, np.int64), np.empty(grown_savings.shape)
    for index in np.ndindex(grown_savings.shape):
        cells[index], across[index] = locate(wealths, grown_savings[index])
    best = np.full((len(grown_accounts), savings, pairs), -np.inf, np.float32)
    best_share = np.zeros(best.shape, np.uint8)
    by_return, total = np.empty((returns, len(wealths), pairs), np.float32), np.empty(pairs, np.float32)
    for x in range(len(grown_accounts)):
        for q in range(returns):
            i, f = locate(accounts, grown_accounts[x, q])
            for a in range(len(wealths)):
                for p in range(pairs):
                    value = (1 - f) * values[i, a, p] + f * values[i + 1, a, p]
                    by_return[q, a, p] = (1 - death) * weights[q] * value
        for k in range(savings):
            for s in range(shares):
                for g in range(BASES):
                    for h in range(BASES):
                        total[g * BASES + h] = death * heirs[x, k, s, h]
                for q in range(returns):
                    a, upper = cells[k, s, q], np.float32(across[k, s, q])
                    for p in range(pairs):
                        total[p] += by_return[q, a, p] + upper * (by_return[q, a + 1, p] - by_return[q, a, p])
                for p in range(pairs):
                    best_share[x, k, p] = s if total[p] > best[x, k, p] else best_share[x, k, p]
                    best[x, k, p] = max(total[p], best[x, k, p])
    return best, best_share


@numba.njit(inline="always")
def between(table, place, k):
    """A table at one node of savings, interpolated in the account value and both bases."""
    x, fx, g, fg, h, fh = place
    total = 0.0
    for i, weight in ((x, 1 - fx), (x + 1, fx)):
        p = g * BASES + h
        low = (1 - fh) * table[i, k, p] + fh * table[i, k, p + 1]
        high = (1 - fh) * table[i, k, p + BASES] + fh * table[i, k, p + BASES + 1]
        total += weight * ((1 - fg) * low + fg * high)
    return total


@numba.njit(inline="always", error_model="numpy")
def consume(table, place, savings, cash, guess):
    """The best utility from this cash, its consumption and its cell of savings. It climbs from a guess."""
    k, _ = locate(savings, cash - guess)
    low, high, direction = DISCOUNT * between(table, place, k), DISCOUNT * between(table, place, k + 1), 0
    while True:
        slope = max((high - low) / (savings[k + 1] - savings[k]), 1e-12)
        most, least = cash - savings[k], cash - savings[k + 1]
        if slope * most**3 < 1 and k > 0 and direction <= 0:
            k, direction = k - 1, -1
            low, high = DISCOUNT * between(table, place, k), low
        elif slope * least**3 > 1 and k < len(savings) - 2 and direction >= 0:
            k, direction = k + 1, 1
            low, high = high, DISCOUNT * between(table, place, k + 1)
        else:
            spent = min(max(np.cbrt(1 / slope), least), most)
            return utility(spent) + low + slope * (most - spent), spent, k


@numba.njit(inline="always", error_model="numpy")
def candidate(n, year, account, base, tax_base, round_amounts):
    """Quarters of the allowance, twentieths of the account value, the gain, and what leaves the base on a node."""
    if round_amounts:
        return min(n / 10, max(account, min(allowance(year), base)))
    if n <= 4:
        return n / 4 * min(allowance(year), max(account, base))
    if n <= 24:
        return (n - 4) / 20 * account
    if n == 25:
        return account - tax_base
    return account * (1 - (n - 25) / (BASES - 1) / base) if base > 0 else 0.0


@numba.njit(error_model="numpy")
def optimize(year, wealth, account, base, tax_base, table, shares, savings, accounts, charge, pro_rata, round_amounts):
    """For each state: the best withdrawal, consumption and equity share, and their utility.

    `wealth` has a row for each value of the other three, because what a withdrawal does to them is then shared.
    """
    found = np.full((4, *wealth.shape), -np.inf)
    for i in range(len(account)):
        for n in range(25 + BASES - 1 if year > 0 else 1):
            amount = candidate(n, year, account[i], base[i], tax_base[i], round_amounts)
            if n > 0 and amount <= 0:
                continue
            cash, x, g, h = withdraw(year, amount, account[i], base[i], tax_base[i], charge, pro_rata)
            place = locate(accounts, x) + locate_base(g) + locate_base(h)
            for j in range(wealth.shape[1]):
                guess = found[1, i, j] if n > 0 else INCOME
                value, spent, k = consume(table, place, savings, wealth[i, j] + INCOME + cash, guess)
                if value > found[3, i, j]:
                    found[0, i, j], found[1, i, j], found[3, i, j] = amount, spent, value
                    found[2, i, j] = SHARES[1] * between(shares, place, k)
    return found


class Solution:
    """Algorithm 3.1. Its methods named in `LOOKUPS` are strategies."""

    def __init__(self, variant: Variant, charge: float) -> None:
        self.variant, self.charge = variant, charge
        self.wealths, self.accounts = (triangular(grid, variant.refinement) for grid in (WEALTH_GRID, ACCOUNT_GRID))
        self.fine = triangular(WEALTH_GRID, FINE), triangular(ACCOUNT_GRID, FINE)
        self.tables, self.stored = {}, {}
        wide = [triangular(grid, variant.refinement, BEYOND) for grid in (WEALTH_GRID, ACCOUNT_GRID)]
        returns, weights = quadrature(variant.quadrature)
        savings = self.fine[0][:, None, None] * outside_growth(SHARES[:, None], returns)
        accounts = self.fine[1][:, None] * math.exp(-FEE) * returns
        bases = np.linspace(0, 1, BASES)
        tax_bases = bases if variant.heirs_taxed else bases[:1]
        heirs = np.array([[bequest_utility(variant, savings, x, h) @ weights for h in tax_bases] for x in accounts])
        heirs = np.moveaxis(heirs, 1, -1) * np.ones(BASES)

        x, g, h = np.meshgrid(self.accounts, bases, bases, indexing="ij")
        # No path has a benefit base above its tax base, but a cell on the diagonal has one such corner.
        solved = g <= h + TINY + (bases[1] if variant.corners == "solved" else 0)
        wealth = np.tile(self.wealths, (solved.sum(), 1))
        values = retirement_utility(variant, self.wealths, x[..., None], g[..., None], h[..., None])
        for year in reversed(range(TERM)):
            values = extrapolated(extrapolated(values, wide[0], 3), wide[1], 0)
            values = np.ascontiguousarray(values.reshape(len(wide[1]), BASES**2, -1).swapaxes(1, 2))
            self.tables[year] = expectation(values, *wide, savings, accounts, weights, heirs, DEATHS[AGE + year])
            found = np.empty((4, *x.shape, len(self.wealths)))
            found[:, solved] = self._optimize(year, wealth, x[solved], g[solved], h[solved])
            i, j, k = np.nonzero(~solved)
            diagonal = j if variant.corners == "above" else k
            found[:, i, j, k] = found[:, i, diagonal, diagonal]
            self.stored[year], values = found[:3], found[3]

    def _optimize(self, year: int, wealth: Array, *contract: Array) -> Array:
        terms = self.charge, self.variant.early_pro_rata, self.variant.round_amounts
        return optimize(year, wealth, *contract, *self.tables[year], *self.fine, *terms)

    def _read(self, year: int, state: tuple[Array, ...], rounded: Callable[[Array], Array]) -> Array:
        if year == 0:
            return self.afresh(year, *state)  # step IV
        wealth, *contract = state
        bases = np.linspace(0, 1, BASES)
        axes = zip((*contract, wealth), (self.accounts, bases, bases, self.wealths), strict=True)
        places = [rounded(np.interp(values, nodes, np.arange(len(nodes)))) for values, nodes in axes]
        return np.array([map_coordinates(choice, places, order=1, mode="nearest") for choice in self.stored[year]])

    def interpolated(self, year: int, *state: Array) -> Array:
        return self._read(year, state, lambda place: place)

    def nearest(self, year: int, *state: Array) -> Array:
        return self._read(year, state, np.round)

    def node_below(self, year: int, *state: Array) -> Array:
        return self._read(year, state, lambda place: np.floor(place + TINY))

    def node_above(self, year: int, *state: Array) -> Array:
        return self._read(year, state, lambda place: np.ceil(place - TINY))

    def afresh(self, year: int, wealth: Array, *contract: Array) -> Array:
        return self._optimize(year, wealth[:, None], *contract)[:3, :, 0]


LOOKUPS = ("interpolated", "nearest", "node_below", "node_above", "afresh")


# The forward simulation


@numba.njit(error_model="numpy")
def withdraw_all(year, amount, account, base, tax_base, charge, early_pro_rata):
    after = np.empty((4, len(amount)))
    for i in range(len(amount)):
        after[:, i] = withdraw(year, amount[i], account[i], base[i], tax_base[i], charge, early_pro_rata)
    return after


def simulate(strategy: Strategy, variant: Variant, charge: float, shocks: Array, drift: float) -> dict[str, Array]:
    """Each path's figures. Deaths are weights, not draws."""
    account, base, tax_base = np.ones((3, shocks.shape[1]))
    wealth = WEALTH * account
    sums = {name: np.zeros_like(account) for name in ("utility", "fees", "cost", "early", "withdrawn")}
    for year, shock in enumerate(shocks):
        amount, spent, share = strategy(year, wealth, account, base, tax_base)
        amount = np.minimum(amount, np.maximum(account, np.minimum(allowance(year), base)))  # equation 8
        weight = ALIVE[year] * DISCOUNT**year
        sums["cost"] += weight * np.maximum(amount - account, 0)
        sums["withdrawn"] += ALIVE[year] * amount
        sums["early"] += ALIVE[year] * amount * (year <= WAIT)
        after = withdraw_all(year, amount, account, base, tax_base, charge, variant.early_pro_rata)
        cash, account, base, tax_base = after
        cash += wealth + INCOME
        spent = np.minimum(spent, cash)
        sums["fees"] += weight * account * -math.expm1(-FEE)
        fund = np.exp(VOLATILITY * shock + drift - VOLATILITY**2 / 2)
        wealth, account = (cash - spent) * outside_growth(share, fund), account * math.exp(-FEE) * fund
        heirs = DISCOUNT * DEATHS[AGE + year] * bequest_utility(variant, wealth, account, tax_base)
        sums["utility"] += weight * (utility.py_func(spent) + heirs)
    weight = ALIVE[TERM] * DISCOUNT**TERM
    sums["cost"] += weight * np.maximum(np.minimum(base, ALLOWANCE) - account, 0)
    sums["utility"] += weight * retirement_utility(variant, wealth, account, base, tax_base)
    return sums


# The comparison


def vacore_strategy(variant: Variant, charge: float) -> tuple[Strategy, va.Valuation]:
    changes = {"behavior.bequest": variant.bequest, "behavior.bequest_taxed": variant.heirs_taxed}
    case = va.load(PACKAGE / "papers/cases/life-cycle-2011.toml")
    case = case.updated(changes | {"contract.surrender_charge": charge})
    policy, valuation = va.policy(case), va.value(case)
    today = [0, valuation.statistics.first_consumption / PREMIUM, valuation.statistics.first_equity_share]

    def strategy(year: int, *state: Array) -> Array:
        if year == 0:
            return np.outer(today, np.ones_like(state[0]))
        names = "outside_wealth", "account", "gmwb_base", "tax_base"
        choice = policy.decide(time=year, **{name: PREMIUM * x for name, x in zip(names, state, strict=True)})
        return np.array([choice.withdrawal / PREMIUM, choice.consumption / PREMIUM, choice.equity_share])

    return strategy, valuation


def forced(strategy: Strategy, shocks: Array, share: float) -> Strategy:
    """A strategy for no surrender charge, made to withdraw the printed 4,374 on average in year 5.

    It takes a share of the lowest account values. This is fitted to print, to show what the printed figures imply.
    """
    lowest = np.sort(np.exp(VOLATILITY * shocks[:WAIT] + DRIFT - FEE - VOLATILITY**2 / 2).prod(axis=0))
    limit = lowest[np.searchsorted(ALIVE[WAIT] * share * np.cumsum(lowest) / len(lowest), 4374 / PREMIUM)]
    print(f"  forced: {share:.0%} of any account value under {PREMIUM * limit:,.0f} in year {WAIT}")

    def changed(year: int, wealth: Array, account: Array, *bases: Array) -> Array:
        if year != WAIT:
            return strategy(year, wealth, account, *bases)
        amount = share * account * (account < limit)
        cash, *contract = withdraw_all(year, amount, account, *bases, 0.0, True)
        return np.array([amount, *strategy(year, wealth + cash, *contract)[1:]])

    return changed


def estimate(by_path: Array) -> str:
    means = PREMIUM * by_path.reshape(SCRAMBLES, POINTS).mean(axis=1)
    return f"{means.mean():9,.0f} ±{means.std(ddof=1) / math.sqrt(SCRAMBLES):4,.0f}"


def compare(name: str, charge: float, shocks: Array) -> None:
    variant = Variant(**{key: value for part in name.split("+") for key, value in VARIANTS[part].items()})
    ours, valuation = vacore_strategy(variant, charge)
    best = simulate(ours, variant, charge, shocks, DRIFT)["utility"]
    marginal_utility = (valuation.statistics.first_consumption / PREMIUM) ** -3
    same_model = variant.early_pro_rata and not variant.survival_from_issue

    def row(label: str, strategy: Strategy, rules: Variant = variant) -> None:
        real, neutral = (simulate(strategy, rules, charge, shocks, drift) for drift in (DRIFT, RATE))
        figures = neutral["fees"], neutral["cost"], real["early"], real["withdrawn"]
        loss = estimate((best - real["utility"]) / marginal_utility) if same_model else ""
        print(f"  {label:14}{''.join(map(estimate, figures))}{loss}", flush=True)

    print(f"{name}, with a surrender charge of {charge:.0%}")
    if same_model:
        gap = (valuation.statistics.expected_utility * PREMIUM**2 - best) / marginal_utility
        print(f"  vacore itself: fees {valuation.fees:,.0f}, cost {valuation.guarantee_cost:,.0f}", end=", ")
        print("and a utility above that simulated here by", *estimate(gap).split())
        row("vacore", ours)
    solution = Solution(variant, charge)
    for lookup in LOOKUPS:
        row(lookup, getattr(solution, lookup))
    _, spent, share = solution.afresh(11, *np.array([[1.8], [3.06], [1.0], [1.0]]))[:, 0]
    print(f"  section 4.2 consumes {PREMIUM * spent:,.0f} with {share:.0%} in equity; print has 37,087 and 25%")
    if not variant.early_pro_rata:
        row("paid pro rata", solution.interpolated, Variant())  # as if the solver and the simulation disagreed
    if name == "paper" and charge == 0:
        for share in (0.8, 1.0):
            row("forced", forced(ours, shocks, share))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="VARIANT", help=f"any of {', '.join(VARIANTS)}; + joins them")
    parser.add_argument("--no-charge", action="store_true", help="leave out the base case's surrender charge of 5%%")
    options = parser.parse_args()
    if unknown := [part for name in options.names for part in name.split("+") if part not in VARIANTS]:
        parser.error(f"there is no variant {unknown[0]!r}; choose from {', '.join(VARIANTS)}")
    shocks = ndtri(np.vstack([qmc.Sobol(TERM, seed=seed).random(POINTS) for seed in range(SCRAMBLES)]).T)
    print("Each figure has its standard error. Fees and the GMWB's cost are risk-neutral, and the rest are real-world.")
    print("The loss is the expected utility given up against vacore's strategy, as outside wealth today.")
    print(" " * 16 + "".join(f"{label:>15}" for label in ("fees", "cost", "before year 6", "withdrawn", "loss")))
    for label, printed in (("printed, 5%", (6252, 4558, 0, 12084)), ("printed, 0%", (5907, 2136, 4374, 16374))):
        print(f"  {label:14}" + "".join(f"{figure:9,}      " for figure in printed))
    for name in options.names or VARIANTS:
        for charge in (0.0,) if options.no_charge else (0.05, 0.0):
            compare(name, charge, shocks)


if __name__ == "__main__":
    main()
