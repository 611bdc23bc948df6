"""A block's assets along each scenario, and the reserve that each scenario needs.

The separate account holds the account values. All other cash goes through the general account, which earns and borrows
at the scenario's short rate. That is also the rate at which deficiencies are discounted, so a scenario's reserve does
not depend on the assets that the projection starts with.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore.portfolios.batches import Work
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.shared import Shared
from vacore.portfolios.work import Answer, plus_by_year
from vacore.schedule.ledger import SPREAD

# What each figure adds to the general account.
SIGNS = {"guarantee_cost": -1.0, "fees": 1.0, "surrender_charges": 1.0, "expenses": -1.0, SPREAD: 1.0}


class ProjectionSums:
    """The chunks' answers. Only the cash surrender values grow with the policies."""

    def __init__(self) -> None:
        self.sums: dict[str, Floats] = {}
        self.cash_values: list[Floats] = []
        self.rare_allowance = 0.0  # the allowance for claims that no scenario has met
        self.coarse: set[str] = set()  # the products whose hedge reads a coarse grid

    def add(self, shared: Shared, work: Work, answer: Answer) -> None:
        self.coarse |= {shared.products[k].name for k in work.products[answer["coarse"] > 0]}
        self.cash_values.append(answer["cash_values"])
        self.rare_allowance += float(answer["rare_allowances"][:, 0].sum())
        for name in answer.keys() & {"by_scenario", "accounts", "positions"}:
            self.sums[name] = plus_by_year(self.sums.get(name), answer[name])


def by_path(blocks: Any, paths: int) -> Floats:
    """From the core's order, which has the block of paths first and the lane last."""
    return np.concatenate(blocks, axis=-1, dtype=float)[..., :paths]


def discounts_to(months: Any, scenarios: Scenarios) -> Floats:
    """By date and path. Month 0 is today, and the scenarios' last month stands for any later one."""
    rows = np.clip(months, 1, scenarios.months) - 1
    if scenarios.deflators is None:
        found = np.repeat(scenarios.discounts[rows, None], scenarios.paths, axis=1)
    else:
        found = by_path(scenarios.deflators[:, rows], scenarios.paths)
    return np.where(months[:, None] > 0, found, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection:
    """Arrays are by year from 0, which is today, and by scenario."""

    discounts: Floats
    accounts: Floats  # in force
    cash: dict[str, Floats]  # each figure's sum over the year
    general_account: Floats
    cash_surrender_value: float  # with which the assets start

    @classmethod
    def of(
        cls, sums: dict[str, Floats], shared: Shared, account_value: float, cash_surrender_value: float
    ) -> "Projection":
        present, cash = np.moveaxis(np.insert(sums["by_scenario"], 0, 0.0, axis=0), 1, 0)
        discounts = discounts_to(12 * np.arange(len(cash)), shared.scenarios)
        net = sum(SIGNS[name] * present[:, k] for k, name in enumerate(shared.by_scenario))
        return cls(
            discounts=discounts,
            accounts=np.insert(sums["accounts"], 0, account_value, axis=0) / discounts,
            cash={name: cash[:, k] for k, name in enumerate(shared.by_scenario)},
            general_account=(cash_surrender_value - account_value + np.cumsum(net, axis=0)) / discounts,
            cash_surrender_value=cash_surrender_value,
        )

    @cached_property
    def deficiencies(self) -> Floats:
        return -(self.accounts + self.general_account)

    def reserves(self, hedge_account: Floats | float = 0.0) -> tuple[Floats, Any]:
        """Each scenario's before any floor, and the year of its greatest deficiency."""
        present = (self.discounts * (self.deficiencies - hedge_account))[1:]
        return self.cash_surrender_value + present.max(axis=0), present.argmax(axis=0) + 1

    def columns(self) -> dict[str, Floats]:
        net = sum((SIGNS[name] * each for name, each in self.cash.items()), np.zeros_like(self.accounts))
        return {
            "discount": self.discounts,
            **self.cash,
            "interest": np.diff(self.general_account, axis=0, prepend=self.general_account[:1]) - net,
            "general_account": self.general_account,
            "account_value": self.accounts,
            "deficiency": self.deficiencies,
        }
