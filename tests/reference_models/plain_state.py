"""What the plain model carries from date to date, and a case's dates, ages and rates."""

import math
from dataclasses import dataclass, field

import numpy as np

import vacore as va
from vacore.inputs.life_table import life_table


@dataclass
class State:
    """One entry for each path. Events replace these arrays and never write into them."""

    account: np.ndarray
    bases: dict[str, np.ndarray]  # of the riders that have their own
    level: np.ndarray  # the yearly amount of a GMWB, or of a GLWB whose allowance lowers its base, is a rate times this
    drawn: np.ndarray  # in this policy year
    first_withdrawal: np.ndarray  # its time, or infinity; with a GLWB, the first at a rate above 0
    principals: dict[str, np.ndarray]
    rolled_up: dict[str, np.ndarray]  # under `greater_of`, the two tracks of which the base is the greater
    ratcheted: dict[str, np.ndarray]
    highest: dict[str, np.ndarray]  # of the values that a ratchet looks back on, or NaN before the first
    guaranteed: dict[str, np.ndarray]  # what a deferral guarantee raises the base to
    anniversary_bases: dict[str, np.ndarray]
    anniversary_account: np.ndarray
    bonus_base: np.ndarray
    last_bonus: np.ndarray  # in years from issue
    locked_rate: np.ndarray  # from an older rate sheet, or 0
    premiums: dict[int, np.ndarray]  # what is left of each, by its date
    fee_due: dict[str, np.ndarray] = field(default_factory=dict)

    def mapped(self, change):
        """A new state, with `change` applied to each array."""
        return State(
            **{
                key: {name: change(x) for name, x in entry.items()} if isinstance(entry, dict) else change(entry)
                for key, entry in vars(self).items()
            }
        )


def ratio(top, bottom):
    """top / bottom, or 0 unless both are positive."""
    return np.where((top > 0) & (bottom > 0), top / np.where(bottom > 0, bottom, 1.0), 0.0)


def survival(person, times, elapsed=0.0):
    """The chance that anybody is alive at each time from issue, if all were at `elapsed`."""
    if person is None:
        return np.ones(len(times))
    each = [_one_life(life, np.append(elapsed, times)) for life in (person, person.spouse) if life]
    first, second = [*(alive[1:] / alive[0] for alive in each), 0.0][:2]
    return first + second - first * second


def _one_life(person, times):
    """Deaths are uniform within a year of age."""
    if isinstance(person.mortality, str):
        return life_table(person.mortality, person.age).survival(person.age, times)
    lives = np.cumprod([1.0, *(1 - rate for rate in person.mortality)])
    ages = np.arange(len(lives))
    return np.interp(person.age % 1 + times, ages, lives) / np.interp(person.age % 1, ages, lives)


class Calendar:
    """Date n is n periods after issue, and period n ends on it."""

    def __init__(self, case):
        self.contract = contract = case.contract
        self.rate, self.riders, self.gmwb = case.market.rate, contract.riders, contract.gmwb
        self.behavior = case.behavior or (va.Static() if self.gmwb or contract.glwb else va.Hold())
        self.frequency, self.dt = contract.frequency, 1 / contract.frequency
        self.withdrawal_gap = self.frequency // (contract.withdrawal_frequency or self.frequency)
        self.fee_gap = self.frequency // (contract.fee_frequency or self.frequency)
        self.term = None if contract.term is None else self.date(contract.term)
        self.owners = {name: rider for name, rider in self.riders.items() if rider.shares_base is None}
        self.market, self.person, self.inforce, self.glwb = case.market, case.policyholder, case.inforce, contract.glwb
        self.payer = "gmwb" if self.gmwb else "glwb" if self.glwb else None
        self.now = case.inforce.elapsed if case.inforce else 0.0
        self.between = not self.is_date(self.now)
        self.first = 1 + (math.floor(self.now * self.frequency) if self.between else self.date(self.now))
        self.anniversary_first = contract.order == "anniversary_first"
        self.later_premiums = {self.date(time): amount for time, amount in contract.later_premiums or ()}

    def date(self, time):
        return round(time * self.frequency)

    def is_date(self, time):
        return abs(time - self.date(time) * self.dt) < 1e-9

    def discount(self, times):
        """To now, from times since issue."""
        return self.market.discount(np.maximum(np.asarray(times) - self.now, 0))

    def age(self, time):
        """Of the younger life, and a hair over, so that rounding cannot put off a birthday."""
        return min(life.age for life in (self.person, self.person.spouse) if life) + time + 1e-9

    def rises_at(self, n, stop_age):
        return stop_age is None or self.age(n * self.dt) <= stop_age + 2e-9

    def owner(self, name):
        return self.riders[name].shares_base or name

    def base(self, state, name):
        return state.bases[self.owner(name)]

    def policy_year(self, n):
        """From 0, of what the holder does on date n."""
        return (n - (not self.anniversary_first)) // self.frequency

    def every(self, years, n):
        return bool(years) and n % self.date(years) == 0
