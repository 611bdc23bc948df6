"""The law of an index over what is left of a segment, for all the dates that a block's policies can meet."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.inputs.market import Market
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.schedule.controlled_fund import monthly_rules
from vacore.schedule.index_skew import table_tolerances
from vacore.schedule.market_rules import MarketRules
from vacore.schedule.program import Program, Slot
from vacore.schedule.rates import Trial


@dataclass(frozen=True)
class Index:
    """One of a basis's, over so many `months` from now."""

    market: Market
    levels: tuple[float | None, ...]  # its volatility in each set of scenarios; None for the market's own
    months: int


@dataclass(frozen=True, eq=False)
class IndexLaw:
    """Arrays go by the set of scenarios, and then by the month from now, whose last holds on."""

    stdev: Floats  # of the lognormal part; then by the months that are left
    factor: Slot | None  # of a random volatility
    # Under a skew. No table is needed with no time left, and its number is then one past the last.
    tables: list[_core.TailTable]
    numbers: Floats  # like `stdev`
    expected: Floats  # then by the states that stand for the volatility, each a value and its weight


def _variances(rules: MarketRules, trial: Trial, dates: int, starts: int) -> Floats:
    volatility, count = rules.known_volatility(trial), rules.timeline.periods + 1
    return np.transpose([rules.ahead(np.full(count, left / 12), volatility)[2][:starts] for left in range(dates + 1)])


def _add_tables(skew: _core.Skew, variances: Floats, *, digital: bool, tables: list[_core.TailTable]) -> Floats:
    """Their numbers. Given the state, a law depends on its start only through the lognormal part's variance."""
    lefts = np.broadcast_to(np.arange(1, variances.shape[1]), variances[:, 1:].shape)
    pairs = np.column_stack([lefts.ravel(), variances[:, 1:].round(12).ravel()])
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    numbers = len(tables) + which.reshape(lefts.shape)
    spans = [[1.0, 1 + left / 12, variance] for left, variance in distinct.tolist()]
    tables += _core.tail_tables(skew, spans, *table_tolerances(DEFAULT_ACCURACY, digital=digital))
    return np.pad(numbers, ((0, 0), (1, 0)), constant_values=-1)


@lru_cache(maxsize=32)
def index_law(index: Index, dates: int, *, digital: bool) -> IndexLaw:
    """For segments of so many months. A `digital` option needs the chance of a strike to be as good as a price."""
    program = Program(slots=[Slot(1.0)])
    rules = monthly_rules(index.market, index.months, program)
    trials = [Trial(volatility=level) for level in index.levels]
    starts = min(math.ceil(12 * max(rules.known_volatility(trials[0]).ends, default=0.0)), index.months) + 1
    variances = np.array([_variances(rules, trial, dates, starts) for trial in trials])
    if not index.market._skewed:
        return IndexLaw(np.sqrt(variances), None, [], np.zeros(0), np.zeros(0))
    tables, numbers = list[_core.TailTable](), list[Floats]()
    factor = None if rules.factor == rules.rate_score else program.slots[rules.factor]
    for trial, own in zip(trials, variances, strict=True):
        skew = rules.skew(trial)
        assert skew is not None
        # Vega moves only today's variance, and so not the law from a given one.
        same = numbers and factor is not None and factor.name == "variance"
        numbers.append(numbers[0] if same else _add_tables(skew, own, digital=digital, tables=tables))
    months = range(1 if factor is None else index.months + 1)
    expected = np.array([[rules.expected_factor(trial, month / 12) for month in months] for trial in trials])
    return IndexLaw(np.sqrt(variances), factor, tables, np.array(numbers) % (len(tables) + 1), expected)
