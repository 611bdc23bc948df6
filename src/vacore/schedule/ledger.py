"""The money figures of a valuation, each as a sum of the core's ledger columns."""

from collections.abc import Container, Iterable
from functools import lru_cache

import numpy as np

from vacore._support.units import Floats
from vacore.inputs.behavior import Behavior
from vacore.schedule.proceeds import HOLDER_VALUE

CASH_FLOWS = ("benefits", "fees", "rider_fees", "surrender_charges", "expenses", "fund_fees", "guarantee_cost", "taxes")
MONEY_KEYS = (*CASH_FLOWS, "insurer_npv", "liability", "policyholder_value")
# The grid's figure for a utility. A simulation's column holds the utility itself, under the wrong measure.
CERTAINTY_EQUIVALENT = "certainty_equivalent"
# Under index-linked crediting: the interest on the account less its credits, and the gain on the options that replicate
# those. They are the only columns that can be below 0.
SPREAD, OPTIONS_GAIN = "crediting_spread", "options_gain"
OPTIONAL_KEYS = ("later_premiums", SPREAD)  # figures that only some contracts have


def money_keys(*figures: Container[str]) -> tuple[str, ...]:
    """Those that any of these tables has."""
    return (*MONEY_KEYS, *(name for name in OPTIONAL_KEYS if any(name in each for each in figures)))


def cash_flows_in(columns: Container[str]) -> tuple[str, ...]:
    return (*CASH_FLOWS, "later_premiums") if "later_premiums" in columns else CASH_FLOWS


def figure_weights(columns: Iterable[str], riders: Iterable[str]) -> tuple[list[str], Floats]:
    """The figures' dotted names, and a row of weights on the columns for each."""
    columns, riders = list(columns), list(riders)

    def total(*names: str) -> Floats:
        return np.array([float(column in names) for column in columns])

    rider_fees = total(*(f"riders.{name}.fees" for name in riders))
    cost = total(*(f"riders.{name}.cost" for name in riders))
    benefits, charges, expenses = total("benefits"), total("surrender_charges"), total("expenses")
    fees = total("charge") + rider_fees
    rows = {
        "benefits": benefits,
        "fees": fees,
        "rider_fees": rider_fees,
        "surrender_charges": charges,
        "expenses": expenses,
        "fund_fees": total("fund_fees"),
        "guarantee_cost": cost,
        "taxes": total("taxes"),
        "insurer_npv": fees + charges - cost - expenses + total(SPREAD),
        "liability": cost - rider_fees,
        "policyholder_value": np.array([HOLDER_VALUE.get(column, 0.0) for column in columns]),
    }
    rows |= {name: total(name) for name in OPTIONAL_KEYS if name in columns}
    if "utility" in columns:
        rows[CERTAINTY_EQUIVALENT] = total("utility")
    rows |= {key: total(key) for name in riders for key in (f"riders.{name}.cost", f"riders.{name}.fees")}
    return list(rows), np.array(list(rows.values()))


def aim_of(behavior: Behavior) -> tuple[str, float]:
    """The figure that a holder who counts money chooses by, and the sign with which it is maximised."""
    return ("insurer_npv", -1.0) if behavior._against_insurer else ("policyholder_value", 1.0)


def aim_weights(behavior: Behavior, columns: Iterable[str], riders: Iterable[str]) -> dict[str, float]:
    """That aim, as a weight on each column."""
    return dict(_signed_row(*aim_of(behavior), tuple(columns), tuple(riders)))


@lru_cache(maxsize=64)
def _signed_row(figure: str, sign: float, columns: tuple[str, ...], riders: tuple[str, ...]) -> dict[str, float]:
    names, weights = figure_weights(columns, riders)
    return dict(zip(columns, (sign * weights[names.index(figure)]).tolist(), strict=True))
