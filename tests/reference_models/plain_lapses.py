"""Lapse tables, multipliers and mass lapses on top of `plain_model`, with each present value summed forward."""

import math

import numpy as np
from reference_models.plain_model import Rules, ratio, survival


class LapseRules(Rules):
    def __init__(self, case):
        super().__init__(case)
        self.table = self.behavior.lapse_table
        self.last = self.term or round(case._timeline.times[-1] * self.frequency)

    def alive(self, n, dates):
        chances = survival(self.person, np.array([n, *dates]) * self.dt, self.now)
        return ratio(chances[1:], chances[0])

    def worth(self, n, dates, rate=None):
        """On date n, of 1 on each of the dates to a holder who is then alive."""
        rate = self.table.discount_rate if rate is None else rate
        return self.alive(n, dates) * np.exp(-rate * (np.array(dates) - n) * self.dt)

    def growth_of_base(self, name, n, date):
        rider = self.riders[self.owner(name)]
        if rider.roll_up_cap or rider.roll_up_kind == "simple" or rider.greater_of:
            return 1.0
        increase = self.gmwb.increase if self.gmwb and self.owner(name) == self.owner("gmwb") else None
        if increase == "amount" or (increase, name) == ("base", "gmwb"):
            return 1.0
        years = [k for k in range(n + 1, date + 1) if k % self.frequency == 0]
        return (1 + rider.roll_up) ** sum(self.rises_at(k, rider.roll_up_stop_age) for k in years)

    def for_life(self, date, gap, rate=None):
        return self.worth(date, range(date, date + 80 * self.frequency, gap), rate).sum()

    def first_allowance(self, n, yearly):
        dates = range(n, self.last, self.withdrawal_gap)
        return next((date for date in dates if np.any(yearly(date) > 0)), self.last)

    def present_value(self, state, n, name):
        base, rider, gap = self.base(state, name), self.riders[name], self.withdrawal_gap
        if name == "gmdb":
            dates = range(n + 1, self.last + 1)
            dying = -np.diff(self.alive(n, [n, *dates]))
            growth = [self.growth_of_base(name, n, date - 1) for date in dates]
            return base * np.sum(dying * growth * np.exp(-self.table.discount_rate * (np.array(dates) - n) * self.dt))
        if name == "gmab":
            due = range(n, self.last) if rider.renewal else ()
            date, then = next((k for k in due if k % (rider.renewal * self.frequency) == 0), self.last), base
        elif name == "gmib":
            price = rider.annuity_factor or self.for_life(self.last, self.frequency, rider.annuity_rate)
            date, then = self.last, base / price * self.for_life(self.last, self.frequency)
        elif name == "glwb":
            date = self.first_allowance(n, lambda k: self.lifetime_rate(state, k))
            then = base * self.lifetime_rate(state, date) * gap * self.dt * self.for_life(date, gap)
        else:
            date, then, owed = self.first_allowance(n, lambda k: self.yearly_amount(state, k)), 0.0, base
            for k in range(100_000):
                paid = np.minimum(owed, self.yearly_amount(state, date) * gap * self.dt)
                then, owed = then + paid * math.exp(-self.table.discount_rate * k * gap * self.dt), owed - paid
                if not paid.any():
                    break
        return then * self.worth(n, [date])[0] * self.growth_of_base(name, n, date)

    def column(self, n):
        year, charges = math.ceil(n / self.frequency), self.contract.surrender_charge
        if not np.any(charges):
            return self.table.during_charge if year <= self.table.years_without_charge else self.table.later
        charged = len(np.trim_zeros(charges, "b")) if isinstance(charges, tuple) else math.inf
        if year <= charged:
            return self.table.during_charge
        return self.table.first_year_after if year == charged + 1 else self.table.later

    def table_rate(self, state, n):
        table = self.table
        rates, found = np.broadcast_to(self.column(n), len(table.moneyness) + 1), []
        for name in self.riders:
            value = self.base(state, name) if table.discount_rate is None else self.present_value(state, n, name)
            factor = {"gmdb": table.gmdb_factor, "gmab": table.gmab_factor}.get(name, 1)
            found.append(rates[np.searchsorted(table.moneyness, factor * ratio(value, state.account), side="right")])
        by_year = self.payer and self.riders[self.payer].allowance_period == "year"
        withdraws = (self.chosen_amount(state, n) > 0) | (state.drawn > 0) & bool(by_year)
        return np.min(found or [rates[0]], axis=0) * np.where(withdraws, table.withdrawal_multiplier, 1)

    def lapse_rate(self, state, n):
        years = self.withdrawal_gap * self.dt
        yearly = self.table_rate(state, n) if self.table else 1 - (1 - super().lapse_rate(state, n)) ** (1 / years)
        staying = (1 - np.minimum(self.behavior.lapse_multiplier * yearly, 1)) ** years
        is_first = n < self.first + self.withdrawal_gap
        return (state.account > 0) * (1 - staying * (1 - self.behavior.mass_lapse * is_first))
