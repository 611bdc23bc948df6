"""Heston's model fitted to a surface of 13 strikes and 8 terms.

Set DAX_SURFACE to a CSV of the quotes of 5 July 2002 in QuantLib's test suite, with the columns spot, days, zero_rate,
strike and implied_vol. Without it, a made-up surface of the same shape is used.
"""

import csv
import itertools
import os
import warnings
from collections.abc import Iterator

import numpy as np
from peers import quantlib_calibration
from timing import Row, best_time

import vacore as va


def _made_up() -> dict[str, list[float]]:
    """Heston's own volatilities, with noise of a point."""
    days, strikes = zip(*itertools.product((14, 42, 77, 168, 259, 350, 525, 700), range(3400, 5801, 200)), strict=True)
    table = {"spot": [4500.0] * 104, "days": list(days), "zero_rate": [0.035] * 104, "strike": list(strikes)}
    exact = quantlib_calibration.misses(table | {"implied_vol": [0.3] * 104}, 0.18, 12.0, 0.07, 3.0, -0.5)
    return table | {"implied_vol": (0.3 + np.random.default_rng(0).normal(exact, 0.01)).round(4).tolist()}


def calibration() -> Iterator[Row]:
    if path := os.environ.get("DAX_SURFACE"):
        with open(path, newline="") as file:
            table = {name: list(map(float, cells)) for name, *cells in zip(*csv.reader(file), strict=True)}
    else:
        table = _made_up()
    with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        ours, result = best_time(lambda: va.calibrate(table))
    theirs, squares = best_time(lambda: quantlib_calibration.calibrate(table))
    assert len(result.fit.residual) == len(table["strike"])
    assert abs(result.squared_error / squares - 1) < 1e-5
    yield f"Calibration to {'the DAX' if path else 'a made-up'} surface (s)", "QuantLib", theirs, ours
