"""What the funds earned between two dates: by the bases' index levels, or else as the policies show it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.threads import thread_count
from vacore._support.units import Floats, Mask
from vacore.portfolios.attribution.pairs import Pairs
from vacore.portfolios.attribution.rolling import Period, with_lead
from vacore.portfolios.batches import Work
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.cells import label
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import Rows
from vacore.portfolios.work import value_work

_SINGLE_PRECISION = 1e-6  # of the prices
_TOLERANCE = 1e-4  # of the fixed-point iteration, each of whose rounds leaves a small share of what it corrects
_MOST_ROUNDS = 4
_FEW_HOLDERS = 5
_SHOWN = 20
_PAID_OUT = ("policyholder_value", "insurer_npv", "expenses")


def _names(scenarios: Scenarios) -> list[str]:
    """Of each row of prices."""
    names = [*scenarios.funds, *[""] * (len(scenarios.fund_map) - len(scenarios.funds))]
    for control, rows in scenarios.controlled.items():
        for fund, row in zip(scenarios.funds, rows.tolist(), strict=False):
            if row >= 0:
                names[row] = names[row] or f"{fund} at a volatility of {control.target:g}"
    return names


def _listed(names: Iterable[str], growth: Iterable[float]) -> str:
    shown = [f"{name} {each - 1:+.2%}" for name, each in zip(names, growth, strict=True)]
    return ", ".join(shown[:_SHOWN]) + f" and {len(shown) - _SHOWN} more" * (len(shown) > _SHOWN)


def _zero_growth(shared: Shared) -> Shared:
    """One month in which nothing grows, on the fewest paths."""
    old = shared.scenarios
    still = replace(
        old,
        paths=2,
        prices=np.ones((1, 1, len(old.fund_map), _core.LANES), dtype=np.float32),
        discounts=np.ones(1),
        deflators=None,
        factors=old.factors[:1, :1].copy(),
        bonds=Bonds.known(1),
    )
    return replace(shared, sets=(still,), profit=True)


def _expected_holdings(work: Work, shared: Shared, period: Period) -> Floats:
    """After the period's fees and withdrawals, for a policy that is still in force."""
    grown = work.holdings * period.growth[work.funds] * np.exp(-work.fund_fees * period.months / 12)
    if not period.months:
        return np.asarray(grown)
    # A policy that ends a month later pays its whole account to somebody, less that month's fund fees.
    ending = with_lead(_zero_growth(shared), period)
    final = np.minimum(work.inputs["final"], work.inputs["elapsed"] + period.months + 1)
    ends = {"final": final, "expected_final": work.inputs["final"]}  # policyholders choose as if it went on
    work = replace(work, weights=np.ones(len(final)), inputs=work.inputs | ends)
    answer = value_work(work, ending, thread_count(1))
    paid = sum(answer["policies"][:, 2 + ending.figures.index(name)] for name in _PAID_OUT)
    unspent = answer["in_force"] * (grown * np.exp(-work.fund_fees / 12)).sum(axis=1)
    return np.asarray(grown * np.divide(paid, unspent, out=np.zeros_like(unspent), where=unspent > 0)[:, None])


def holds_funds(work: Work, shared: Shared) -> Mask:
    """Whose account moves with its funds, and is not credited by a formula."""
    return np.array([not each.credits for each in shared.products])[work.products]


def _by_fund(funds: Rows, held_in: Rows, holdings: Floats) -> Floats:
    """For each of a policy's `funds`, all its money in that one."""
    return np.column_stack([(holdings * (held_in == own[:, None])).sum(axis=1) for own in funds.T])


def _continuing(pairs: Pairs, period: Period) -> Iterator[tuple[Rows, Work, Floats]]:
    """Their places at the closing, their opening rows, and the holdings that those would have come to."""
    opening = pairs.opening
    for months, rows in pairs.by_months(pairs.stays):
        for places, work in opening.pieces(opening.basis, opening.shared, rows):
            yield pairs.later[places], work, _expected_holdings(work, opening.shared, replace(period, months=months))


def _actual_to_expected(pairs: Pairs, period: Period) -> tuple[Floats, Rows]:
    """For each fund, the median ratio of actual to expected value, and the number of policies that it rests on."""
    opening, closing = pairs.opening, pairs.closing
    rows = {label(name): row for row, name in enumerate(_names(opening.shared.scenarios))}
    as_opening = np.array([rows.get(label(name), -1) for name in _names(closing.shared.scenarios)])
    all_funds, all_ratios = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for later, work, holdings in _continuing(pairs, period):
        held, expected = work.holdings > 0, _by_fund(work.funds, work.funds, holdings)
        actual = _by_fund(work.funds, as_opening[closing.funds[later]], closing.holdings[later])
        shows = held & (actual > 0) & (expected > 1e-3 * work.holdings) & holds_funds(work, opening.shared)[:, None]
        all_funds.append(work.funds[shows])
        all_ratios.append(actual[shows] / expected[shows])
    funds, ratios = np.concatenate(all_funds), np.concatenate(all_ratios)
    counts = np.bincount(funds, minlength=len(period.growth))
    return np.array([np.median(ratios[funds == k]) if count else 1.0 for k, count in enumerate(counts)]), counts


def _inferred(pairs: Pairs, period: Period) -> tuple[Period, list[str]]:
    opening = pairs.opening
    # Withdrawals and fees on a base do not grow with the funds, so each round's ratios are a little off.
    for _ in range(_MOST_ROUNDS):
        ratios, counts = _actual_to_expected(pairs, period)
        if (off := np.abs(ratios - 1).max()) > (_SINGLE_PRECISION if period.months else 1e-12):
            period = replace(period, growth=period.growth * ratios)
        if off < _TOLERANCE or not period.months:
            break
    names, shown = np.array(_names(opening.shared.scenarios)), counts > 0
    held = np.isin(np.arange(len(names)), opening.funds[opening.holdings > 0])
    cure = "portfolio.index_levels in both bases"
    notes = [
        f"without {cure}, the funds' returns were inferred from the continuing policies: "
        + _listed(names[shown], period.growth[shown])
    ] * bool(shown.any())
    if (few := shown & (counts < _FEW_HOLDERS)).any():
        notes.append(
            f"fewer than {_FEW_HOLDERS} policies show the returns of {', '.join(names[few][:_SHOWN])}, so their own "
            f"withdrawals or transfers may be mistaken for market returns; give {cure}"
        )
    if (unknown := held & ~shown).any():
        notes.append(
            f"no continuing policy shows the returns of {', '.join(names[unknown][:_SHOWN])}, so they are assumed to "
            f"equal the forward rate; give {cure}"
        )
    return period, notes


def actual_period(pairs: Pairs, expected: Period) -> tuple[Period, list[str]]:
    """With notes on where it came from."""
    opening = pairs.opening
    before, after = opening.basis.index_levels, pairs.closing.basis.index_levels
    if before is None or after is None:
        return _inferred(pairs, expected)
    steps = max(expected.months, 1)  # funds are rebalanced monthly
    growth = (opening.shared.scenarios.fund_map @ (after / before) ** (1 / steps)) ** steps
    note = f"by portfolio.index_levels, the indices returned: {_listed(opening.basis.indices, after / before)}"
    if expected.months and np.array_equal(before, after):
        note += "; if the closing levels are out of date, the funds' actual returns are in the behavior step"
    return replace(expected, growth=np.where(np.abs(growth - 1) < 1e-12, 1.0, growth)), [note]
