"""A contract's dates: what falls on each, and who is alive."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import DAY, ROUNDING, Floats, Mask
from vacore._support.validation import refuse
from vacore.inputs.contract import CONTINUOUS, ContractTerms


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each array has an entry for each period, about the date that ends it. Times run from issue."""

    frequency: float
    continuous: bool  # the dates only stand in for continuous time
    elapsed: float  # now, when the first period starts
    dates: NDArray[np.int64]
    deaths: Floats  # the chance of dying in the period, for a holder alive at its start
    matures: bool  # whether anybody reaches a term, on the last date
    withdrawal_step: int
    fee_step: int
    age_at_issue: float
    anniversary_first: bool = False  # then what the holder does on an anniversary belongs to the new policy year
    shared: bool = False  # by many policies, so it keeps apart all the balances that one of them could need
    values_surrender: bool = False  # today's, so it keeps the surrender charge even if no holder ever pays it

    has_formulas: ClassVar[bool] = False  # whether its ages, deaths and last date are formulas, for a block's policies

    @classmethod
    def for_contract(cls, contract: ContractTerms, frequency: float, **fields: Any) -> Self:
        """With the fields that the contract's terms decide. `fields` are the others."""

        def step(times_a_year: int | None) -> int:
            return round(frequency / int(times_a_year)) if times_a_year else 1

        return cls(
            frequency=frequency,
            continuous=contract.frequency == CONTINUOUS,
            withdrawal_step=step(contract.withdrawal_frequency),
            fee_step=step(contract.fee_frequency),
            anniversary_first=contract._anniversary_first,
            **fields,
        )

    @property
    def periods(self) -> int:
        return len(self.dates)

    @cached_property
    def times(self) -> Floats:
        return self.dates / self.frequency

    @cached_property
    def times_from_now(self) -> Floats:
        """0 for now, and then the years to each date."""
        return np.append(0.0, self.times - self.elapsed)

    @property
    def years_left(self) -> float:
        return float(self.times[-1]) - self.elapsed

    @property
    def opening_times(self) -> Floats:
        return np.maximum((self.dates - 1) / self.frequency, self.elapsed)

    @cached_property
    def opens(self) -> Mask:
        """False for a first period that is already under way."""
        return np.asarray((self.dates - 1) / self.frequency >= self.elapsed - ROUNDING)

    @cached_property
    def lengths(self) -> Floats:
        return np.where(self.opens, 1 / self.frequency, self.times - self.elapsed)

    @property
    def ages(self) -> Floats:
        return self.age_at_issue + self.times

    @cached_property
    def policy_years(self) -> NDArray[np.int64]:
        """From 1. An anniversary is the last date of its year."""
        return np.asarray(np.ceil(self.times - ROUNDING), dtype=np.int64)

    @cached_property
    def last(self) -> Mask:
        return np.asarray(self.dates == self.dates[-1])

    def at_term(self, by_period: Any) -> Any:
        return by_period[-1].item()

    @cached_property
    def before_term(self) -> Mask:
        return ~(self.last & self.matures)

    def every(self, step: int, *, offset: int = 0) -> Mask:
        """Read-only, since every schedule of a search shares it."""
        if (key := (step, offset)) not in self._masks:
            self._masks[key] = mask = np.asarray((self.dates - offset) % step == 0)
            mask.flags.writeable = False
        return self._masks[key]

    @cached_property
    def _masks(self) -> dict[tuple[int, int], Mask]:
        return {}

    def anniversaries(self, years: float = 1) -> Mask:
        """Every so many years from issue, which may be a part of one."""
        return self.every(max(int(round(round(self.frequency) * years)), 1))  # noqa: RUF046

    @cached_property
    def withdrawal_years(self) -> NDArray[np.int64]:
        """The policy year that each date's withdrawal counts in."""
        return np.asarray(self.policy_years + (self.anniversaries() & self.anniversary_first))

    @property
    def drawn_on_this_year(self) -> bool:
        """Whether a withdrawal date has passed in the policy year that is under way."""
        past, year = self.dates[0] - 1, round(self.frequency)
        return bool(past % year >= self.withdrawal_step or (self.anniversary_first and past >= year))

    def on_or_after(self, time: float) -> Mask:
        return self.times >= time - min(DAY, 0.5 / self.frequency) - ROUNDING

    def share_after(self, time: float) -> Floats:
        """The share of each whole period that lies after a time."""
        return np.clip(self.dates - time * self.frequency, 0.0, 1.0)


def last_periods(years: NDArray[np.int64]) -> list[int]:
    """The period that ends each year, given the year of each period."""
    return list(np.flatnonzero(np.diff(years, append=years[-1] + 1)).tolist())


def date_number(key: str, time: float, frequency: float, what: str) -> int:
    number = max(1, round(time * frequency))
    if abs(time - number / frequency) > DAY + ROUNDING:
        apart = "year" if frequency == 1 else f"{1 / frequency:.6g} years"
        cure = f"{what} fall every {apart} after issue, and the nearest is {number / frequency:.6g}"
        refuse(key, time, f"{cure}; give that" + ", or change the frequency" * (what != "anniversaries"))
    return number
