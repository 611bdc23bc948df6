"""Figures with no more digits than their errors support."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from vacore.results.display import ceiling, decimals_for, rounded

_UNITS = ("", "thousands", "millions", "billions")
SUFFIXES = ((10**12, "tn"), (10**9, "bn"), (10**6, "m"))
_MOST_DECIMALS = 12


def _places(error: float, most: int) -> int:
    """The decimals of an error's second digit. They are negative from the tens upward."""
    return min(1 - math.floor(math.log10(error)), most) if error > 0 else most


def to_error(amount: float, error: float, decimals: int) -> tuple[str, str]:
    """The error rounded up to two digits, and the amount to the same place. Neither has more than `decimals`."""
    places = _places(error, decimals)
    return rounded(round(amount, places), max(places, 0)), rounded(ceiling(error, places), max(places, 0))


def headline(amount: float, error: float, decimals: int) -> tuple[str, str]:
    """The same, in millions or more where that saves a row of zeros."""
    unit, suffix = next((each for each in SUFFIXES if abs(amount) >= each[0] and error >= each[0] / 1000), (1, ""))
    shown, spread = to_error(amount / unit, error / unit, decimals if unit == 1 else _MOST_DECIMALS)
    return shown + suffix, spread + suffix


def brief(amount: float) -> str:
    """An exact amount at a glance."""
    return headline(amount, abs(amount) / 100 if abs(amount) >= SUFFIXES[-1][0] else 0.0, 0)[0]


def of_case(amount: float, error: float, premium: float, name: str = "") -> tuple[str, str]:
    """`name` tells the figures that are not money."""
    if not name.endswith("utility"):
        return to_error(amount, error, decimals_for(premium, name))
    power = math.floor(math.log10(abs(amount) or error or 1.0))  # a utility is of any size at all
    shown, spread = to_error(amount / 10.0**power, error / 10.0**power, 6)
    return f"{shown}e{power}", f"{spread}e{power}"


def basis_points(fee: float, error: float) -> tuple[str, str]:
    return to_error(1e4 * fee, 1e4 * error, 2)


def decimals_of(amounts: Iterable[float]) -> int:
    """Whole units of money, unless all the amounts are small."""
    return min(max(3 - math.floor(math.log10(max(map(abs, amounts), default=0.0) or 1e3)), 0), _MOST_DECIMALS)


@dataclass(frozen=True)
class Scale:
    """The unit of a table's money, as a power of a thousand."""

    power: int
    decimals: int

    @classmethod
    def fitting(cls, error: float, amounts: Iterable[float]) -> "Scale":
        """The largest unit that still shows two digits of `error`."""
        power = min(-_places(error, 0) // 3, len(_UNITS) - 1)
        return cls(power, 0 if power else decimals_of([*amounts, error]))

    def __call__(self, amount: float, error: float) -> tuple[str, str]:
        return to_error(amount / 1000**self.power, error / 1000**self.power, self.decimals)

    def titled(self, title: str) -> str:
        return f"{title}, in {_UNITS[self.power]}" if self.power else title
