"""The interest rates of the user's scenarios: each path's own discount factors, and its prices of bonds."""

import os
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import TIMES_A_YEAR, Floats
from vacore._support.validation import missing, refuse
from vacore.errors import InputError, blaming
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_market import ScenarioFiles
from vacore.portfolios.bonds import BOND_YEARS, Bonds
from vacore.portfolios.scenario_files import read_series

LEAST_RATE, MOST_RATE = -0.5, 1.0
_LARGEST_USUAL = 0.2  # a median beyond this is likelier to be in percent
_FAR_FROM_THE_CURVE = 0.005


def _continuous(table: Floats, key: str, given: ScenarioFiles) -> Floats:
    if given.rate_units is None and (usual := np.median(np.abs(table))) > _LARGEST_USUAL:
        missing("scenarios.rate_units", f"{key} has a median size of {usual:.3g}, so say 'percent' or 'decimal'")
    rates = table / 100 if given.rate_units == "percent" else table
    if (odd := np.argwhere((rates >= MOST_RATE) | (rates <= LEAST_RATE))).size:
        scenario, month = odd[0]
        problem = f"{key}: value {month + 1} of scenario {scenario + 1} is {rates[scenario, month]:.0%} a year"
        cure = "check scenarios.rate_units, and remove any header or column of scenario numbers"
        raise InputError(problem, cure, "malformed", key=key)
    times = TIMES_A_YEAR[given.compounding or ""]
    return rates if times is None else np.asarray(times * np.log1p(rates / times))


def _over_forwards(
    basis: Basis, key: str, tenor: float, shape: tuple[int, ...], columns: dict[str, Floats], notes: list[str]
) -> Floats:
    """Yields less today's forward ones before any shift, by scenario, for now and then each month's end."""
    given = basis.scenarios
    assert given is not None
    source: Any = getattr(given, key.removeprefix("scenarios."))
    if isinstance(source, str) and source in columns:
        table = columns[source]
    elif isinstance(source, str) and not os.path.exists(basis.folder / source):
        refuse(key, source, "it names neither a file nor a column of scenarios.files; check it", "unavailable")
    else:
        with blaming(key):
            table = read_series(source, key, basis, notes)
    paths, months = shape
    if len(table) != paths or table.shape[1] not in (months, months + 1):
        problem = f"{key} has {len(table)} scenarios of {table.shape[1]} values"
        cure = f"give the indices' {paths} scenarios of {months} months, with or without an opening value"
        raise InputError(problem, cure, "conflict", key=key)
    if table.shape[1] > months and not table[:, 0].any() and table[:, 1].any():  # a filler, as beside returns of 0
        notes.append(f"the opening value of {key} is 0 in every scenario, and was left out")
        table = table[:, 1:]
    opens, rates = table.shape[1] > months, _continuous(table, key, given)
    if given.rates_at is None and not opens:
        cure = f"{key} has no opening value, so say whether each is the rate at its month's 'start' or at its 'end'"
        missing("scenarios.rates_at", cure)
    if given.rates_at is None:
        notes.append(f"{key} has one more value than months, so it was read as today's rate and then each month-end's")
    at_start = given.rates_at == "start"
    rates = rates[:, int(at_start and opens) :]
    first = int(not at_start and not opens)
    times, curve = (first + np.arange(rates.shape[1])) / 12, basis.market._curve
    forwards = (curve.interest_to(times + tenor) - curve.interest_to(times)) / tenor
    if abs((opening := rates[:, 0].mean()) - forwards[0]) > _FAR_FROM_THE_CURVE:
        notes.append(
            f"{key} starts at {opening:.2%} a year, but the basis's curve has {forwards[0]:.2%}; check the curve, and "
            "scenarios.rate_units"
        )
    # Today's curve stands in for a missing first value, and the last one holds on.
    spreads = np.pad(rates - forwards, ((0, 0), (first, 0)))
    return np.pad(spreads, ((0, 0), (0, int(at_start))), mode="edge")


def _bonds(given: ScenarioFiles, mean: Floats, stdev: Floats) -> Bonds:
    """Those that have the scenarios' yields, whose excess over the forward ones has this `mean` and `stdev`."""
    if (speed := given.mean_reversion) is None:
        return Bonds(mean, np.zeros_like(mean), stdev, BOND_YEARS)
    tenor, times = given.long_tenor or 1 / 12, np.arange(len(mean)) / 12
    own = _core.reversion(speed, np.array([tenor])).duration[0]
    variance = (given.rate_volatility or 0.0) ** 2 * _core.reversion(2 * speed, times).duration
    durations = _core.reversion(speed, BOND_YEARS).duration.copy()
    return Bonds(mean * tenor / own - own * variance / 2, variance, stdev * tenor / own, durations)


def read_rates(
    basis: Basis, shape: tuple[int, ...], months: int, columns: dict[str, Floats], notes: list[str]
) -> tuple[Floats, Floats, Bonds]:
    """Each month's interest beyond today's curve, and the score of its closing yield, by month and path; and bonds.

    `shape` is the scenarios and the months of the files, and `columns` are those that were found in them.
    """
    given = basis.scenarios
    assert given is not None
    short = yields = _over_forwards(basis, "scenarios.rates", 1 / 12, shape, columns, notes)[:, : months + 1].T
    if given.long_tenor is None and given.mean_reversion is None:
        notes.append(
            "any income that is valued at maturity assumes that all yields move as far as the short rate, which "
            "overstates their moves; give scenarios.long_yields"
        )
    elif given.long_tenor is not None:
        yields = _over_forwards(basis, "scenarios.long_yields", given.long_tenor, shape, columns, notes)[
            :, : months + 1
        ].T
    mean, stdev = yields.mean(axis=1), yields.std(axis=1)
    scores = (yields - mean[:, None]) / np.maximum(stdev, 1e-12)[:, None]
    return short[:-1] / 12, scores[1:], _bonds(given, mean, stdev)
