"""Discount factors from zero, forward or par rates. Forwards are flat between tenors, and the last holds on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vacore import _core
from vacore._support.roots import narrow
from vacore._support.units import TIMES_A_YEAR, Floats, continuous
from vacore.errors import InputError


@dataclass(frozen=True, eq=False)
class Curve:
    tenors: Floats  # from 0
    interest: Floats  # minus the log of the discount factor at each

    @cached_property
    def forwards(self) -> Floats:
        return np.diff(self.interest) / np.diff(self.tenors)

    @cached_property
    def kinks(self) -> list[float]:
        return list(self.tenors[1:-1].tolist())

    def interest_to(self, times: Floats) -> Floats:
        beyond = np.maximum(times - self.tenors[-1], 0.0)
        return np.asarray(np.interp(times, self.tenors, self.interest) + beyond * self.forwards[-1])


@dataclass(frozen=True)
class VasicekCurve:
    rate: float
    long_run_rate: float
    speed: float
    volatility: float
    kinks: tuple[float, ...] = ()

    def interest_to(self, times: Floats) -> Floats:
        reversion = _core.reversion(self.speed, np.ravel(times))
        duration, square = reversion.duration, reversion.square_integral
        interest = (self.rate - self.long_run_rate) * duration - self.volatility**2 / 2 * square
        return np.asarray(self.long_run_rate * times + interest.reshape(np.shape(times)))


def from_zeros(tenors: Sequence[float], rates: Sequence[float], compounding: str) -> Curve:
    return Curve(np.array([0.0, *tenors]), np.array([0.0, *(continuous(rates, compounding) * tenors)]))


def from_forwards(tenors: Sequence[float], rates: Sequence[float], compounding: str) -> Curve:
    """Each rate holds from the tenor before it to its own."""
    ends = np.array([0.0, *tenors])
    return Curve(ends, np.array([0.0, *np.cumsum(continuous(rates, compounding) * np.diff(ends))]))


def from_par(tenors: Sequence[float], rates: Sequence[float], compounding: str) -> Curve:
    """Coupons fall as often as the rates compound, counted back from each maturity. A short first one compounds too."""
    times_a_year = TIMES_A_YEAR[compounding] or 1
    curve = Curve(np.zeros(1), np.zeros(1))
    for tenor, rate in zip(tenors, rates, strict=True):
        dates = tenor - np.arange(math.ceil(tenor * times_a_year - 1e-9))[::-1] / times_a_year
        flows = (1 + rate / times_a_year) ** (np.diff(dates, prepend=0.0) * times_a_year) - 1
        flows[-1] += 1
        curve = _pricing_at_par(curve, tenor, dates, flows)
    return curve


def _pricing_at_par(known: Curve, tenor: float, dates: Floats, flows: Floats) -> Curve:
    def extended(forward: float) -> Curve:
        interest = known.interest[-1] + forward * (tenor - known.tenors[-1])
        return Curve(np.append(known.tenors, tenor), np.append(known.interest, interest))

    def below_par(forward: float) -> float:
        return 1 - float(flows @ np.exp(-extended(forward).interest_to(dates)))

    if not below_par(-1.0) < 0 < below_par(1.0):
        problem = f"no forward rate in (-1, 1) prices the {tenor:g}-year bond at par"
        raise InputError(problem, "check that bond's par rate", key="market.par")
    return extended(narrow(below_par, -1.0, 1.0, width=1e-15, height=1e-15).at)
