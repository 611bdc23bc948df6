"""Lapse rates by a guarantee's moneyness and by the surrender period, as in Table 6.3 of VM-21."""

import itertools
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import DAY, LONGEST, ROUNDING, Floats
from vacore._support.validation import INTEREST, SHARE, field, list_of, number, one_or_list, refuse, table, whole
from vacore.inputs.wording import Wording
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import NONE
from vacore.schedule.rider_rules import AllowanceRules, RiderRules
from vacore.schedule.rises import Rises
from vacore.schedule.timeline import Timeline

_COLUMNS = ("during_charge", "first_year_after", "later")
_FACTOR = number(0, 10, decimal=True)
_MOST_EDGES = 63  # so that a band's number fits among a date's marks


@table("behavior.lapse_table")
class LapseTable:
    """Yearly lapse rates by the band of moneyness that a guarantee is in. With several riders the lowest applies.

    `moneyness` lists the edges between the bands, in increasing order. `during_charge`, `first_year_after` and `later`
    are the rates by band, or one for all bands, for the policy years with a surrender charge, the next year, and the
    rest. A contract with no charge takes `during_charge` in its first `years_without_charge` years, and then `later`.

    Moneyness is the benefit base over the account value or, with a continuous `discount_rate`, the guarantee's
    actuarial present value over it. `gmdb_factor` and `gmab_factor` multiply those riders' moneyness, and
    `withdrawal_multiplier` multiplies the rate of a policyholder who withdraws.
    """

    _wording = Wording(
        "Lapse rates depend on the surrender charge period and on moneyness. Of several riders' rates, the lowest "
        "applies.",
        {
            "moneyness[]": "The bands of moneyness meet at {p}.",
            **{
                key + ending: f"{when}, the {rates} {{p}}."
                for key, when in zip(_COLUMNS, ("During the charge period", "In the year after", "Later"), strict=True)
                for ending, rates in (("", "yearly rate is"), ("[]", "yearly rates by band are"))
            },
            "years_without_charge": "With no surrender charge, the first {years} count as the surrender charge period.",
            "discount_rate": "Moneyness is the guarantee's actuarial present value at {p}, over the account value.",
            "gmdb_factor": "A death benefit's moneyness is multiplied by {n}.",
            "gmab_factor": "An accumulation guarantee's moneyness is multiplied by {n}.",
            "withdrawal_multiplier": "A policyholder who withdraws lapses at {p} of the rate.",
        },
    )

    moneyness: tuple[float, ...] = field(list_of(number(0, 10, ends="(]", decimal=True)))
    during_charge: float | tuple[float, ...] = field(one_or_list(SHARE))
    first_year_after: float | tuple[float, ...] = field(one_or_list(SHARE))
    later: float | tuple[float, ...] = field(one_or_list(SHARE))
    years_without_charge: int = field(whole(0, 150), default=0)
    discount_rate: float | None = field(INTEREST, default=None)
    gmdb_factor: float = field(_FACTOR, default=1.0)
    gmab_factor: float = field(_FACTOR, default=1.0)
    withdrawal_multiplier: float = field(_FACTOR, default=1.0)

    def __post_init__(self) -> None:
        edges = self.moneyness
        if len(edges) > _MOST_EDGES or any(later <= earlier for earlier, later in itertools.pairwise(edges)):
            cure = f"give at most {_MOST_EDGES} band edges, in increasing order"
            refuse("behavior.lapse_table.moneyness", edges, cure)
        for key in _COLUMNS:
            if isinstance(rates := getattr(self, key), tuple) and len(rates) != len(edges) + 1:
                cure = f"moneyness makes {len(edges) + 1} bands; give a rate for each, or one number for all"
                refuse(f"behavior.lapse_table.{key}", rates, cure)

    def _rates(self, multiplier: float) -> list[list[float]]:
        columns = (getattr(self, key) for key in _COLUMNS)
        by_band = (each if isinstance(each, tuple) else (each,) * (len(self.moneyness) + 1) for each in columns)
        return [[multiplier * rate for rate in rates] for rates in by_band]


def _columns(table: LapseTable, draft: Draft) -> Floats:
    """The number of the column that each date reads."""
    charge, bought = draft.contract.surrender_charge, draft.opening.given("last_reentry")
    since = draft.timeline.times - (bought if isinstance(bought, float) else 0.0)
    years = np.ceil(since - 0.5 / draft.timeline.frequency)  # an anniversary is the last date of its year
    charged = np.flatnonzero(charge[:LONGEST] if isinstance(charge, tuple) else np.full(LONGEST, bool(charge)))
    if not charged.size:
        return np.where(years <= table.years_without_charge, 0.0, 2.0)
    return np.asarray(np.clip(years - (charged[-1] + 1), 0.0, 2.0))


def _next_rates(rules: AllowanceRules, line: Timeline) -> Floats:
    """Each date's rate or, while that is 0, the next that is not."""
    points, rates = line.ages if rules.owed == NONE else line.times + DAY, rules.rates
    for start, rate in rules.rider._rate_steps:
        rates = np.where((rates == 0) & (points < start) & (line.at_term(points) >= start - ROUNDING), rate, rates)
    return np.where(line.at_term(rules.rates) > 0, rates, rules.rates)


def _rise(rules: RiderRules, draft: Draft, bases: Bases) -> Floats | float:
    """The growth that a base is sure of, where that is a plain compound roll-up."""
    base = rules.rules
    if base.principal is not None or base.rolled_up is not None or base.ceiling:
        return 1.0
    return Rises(draft, bases).factors(base)


def _allowances(rules: AllowanceRules, draft: Draft, discount_rate: float) -> dict[str, Any]:
    """Taken in full, from the first date that has one."""
    line = draft.timeline
    keys = {"due": line.every(line.withdrawal_step) & (rules.rates > 0), "step": line.withdrawal_step}
    rates, share = _next_rates(rules, line), 1 / rules.dates_a_year
    if rules.owed == NONE:
        keys |= {"paid": _core.Paid.for_life, "base": rules.level, "factor": share}
        return keys | {"rate": rates, "fixed_rate": rules.fixed_rate}
    keys |= {} if rules.level_follows == rules.rules else {"rise": 1.0}  # unless all of the installments rise
    # With no interest they are worth their sum.
    return keys | ({"rate": share * rates, "level": rules.level} if abs(discount_rate) > 1e-8 else {})


def _payments(rules: RiderRules, draft: Draft, discount_rate: float) -> dict[str, Any]:
    """How a rider pays, as keys of a `Claim`."""
    rider, line = rules.rider, draft.timeline
    if isinstance(rules, AllowanceRules):
        return _allowances(rules, draft, discount_rate)
    if rider._pays_heirs:
        return {"paid": _core.Paid.on_death}
    if not rider._pays_income:
        return {"due": line.anniversaries(rules.rules.renewal)} if rules.rules.renewal else {}
    income = {"paid": _core.Paid.for_life, "step": round(line.frequency)}
    if (factor := vars(rider)["annuity_factor"]) is not None:
        return income | {"rate": 1 / factor}
    return income | {"price": np.exp(-vars(rider)["annuity_rate"] / line.frequency)}


def _claim(table: LapseTable, rules: RiderRules, draft: Draft, bases: Bases) -> _core.Claim:
    line = draft.timeline
    keys: dict[str, Any] = {"base": rules.base, "factor": getattr(table, f"{rules.name}_factor", 1.0)}
    keys |= {"level": NONE, "fixed_rate": NONE, "rate": 1.0, "paid": _core.Paid.at_once, "due": 0.0, "step": 1}
    keys |= {"rise": _rise(rules, draft, bases), "discount": 0.0, "price": 0.0, "worth": 1.0}
    if table.discount_rate is None:
        return _core.Claim(**keys)
    keys |= _payments(rules, draft, table.discount_rate) | {"discount": np.exp(-table.discount_rate / line.frequency)}
    if line.has_formulas:  # the core values it for each policy
        return _core.Claim(**keys)
    deaths = line.deaths
    if keys["paid"] == _core.Paid.for_life and line.matures:
        alive = np.append(draft.survival_after_term(line.frequency, rules.name)[1], 0.0)
        deaths = np.append(deaths, 1 - alive[1:] / np.maximum(alive[:-1], 1e-300))
    return _core.Claim(**keys).valued(deaths, line.periods)


def lapse_by_table(
    table: LapseTable, multiplier: float, draft: Draft, bases: Bases, riders: list[RiderRules], **keys: Any
) -> _core.LapseByTable:
    """`keys` are the op's others."""
    return _core.LapseByTable(
        claims=[_claim(table, each, draft, bases) for each in riders],
        edges=table.moneyness,
        rates=table._rates(multiplier),
        column=_columns(table, draft),
        when_withdrawing=table.withdrawal_multiplier,
        **keys,
    )
