"""The order of events in plain NumPy, written from the specification and sharing no logic with the engines.

`run` follows paths under a fixed rule. Each event is also a method of `Rules`, which changes a `State` and returns
the cash paid for one contract, so that a test can put the events together in its own way.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from reference_models.plain_bases import Bases
from reference_models.plain_state import State, ratio, survival

import vacore as va

CASH_FLOWS = ("benefits", "fees", "rider_fees", "surrender_charges", "expenses", "fund_fees", "guarantee_cost")
# The Uniform Lifetime Table of 26 CFR 1.401(a)(9)-9(c), from age 72 to 100.
DIVISORS = (27.4, 26.5, 25.5, 24.6, 23.7, 22.9, 22.0, 21.1, 20.2, 19.4, 18.5, 17.7, 16.8, 16.0, 15.2, 14.4, 13.7, 12.9)
DIVISORS += (12.2, 11.5, 10.8, 10.1, 9.5, 8.9, 8.4, 7.8, 7.3, 6.8, 6.4)


class Rules(Bases):
    """The events of one case."""

    def balances(self, state, time, path=0):
        """All that is known of one path, as `[inforce]` keys. A contract needs only some of them."""
        first, year_ends = state.first_withdrawal[path], abs(time - round(time)) < 1e-9
        keys = {
            "elapsed": time,
            "account": state.account[path],
            "withdrawn_this_year": 0.0 if year_ends and not self.anniversary_first else state.drawn[path],
            "first_withdrawal": first if first < np.inf else "never",
            "remaining_premium": sum(state.premiums.values())[path],
            "anniversary_account": state.anniversary_account[path],
        }
        if first == np.inf and keys["withdrawn_this_year"]:  # at an age with no rate, so it fixed none
            gap, year = self.withdrawal_gap * self.dt, math.floor(time + 1e-9)
            keys["first_withdrawal"] = max(year, gap) if self.anniversary_first else year + gap
        each_base = {"base": state.bases, "principal": state.principals, "rolled_up": state.rolled_up}
        for key, entries in (each_base | {"highest": state.highest, "deferral_base": state.guaranteed}).items():
            keys |= {f"{name}.{key}": x[path] for name, x in entries.items() if not np.isnan(x[path])}
        keys |= {f"{name}.anniversary_base": state.anniversary_bases[self.owner(name)][path] for name in self.riders}
        if glwb := self.glwb:
            keys["glwb.bonus_base"] = state.bonus_base[path]
            if glwb.bonus_restart_age:
                keys["glwb.bonus_years_left"] = max(int(state.last_bonus[path]) - math.floor(time + 1e-9), 0)
            if glwb.allowance_lowers_base and first < np.inf:
                keys["glwb.amount"] = self.yearly_amount(state, self.date(time))[path]
            if state.locked_rate[path]:
                keys |= {"glwb.locked_rate": state.locked_rate[path], "first_withdrawal": None}
        if self.gmwb:
            # Before the first step of the rate, the amount given is that step's.
            steps = self.gmwb.rate if isinstance(self.gmwb.rate, tuple) else ((0, self.gmwb.rate),)
            date = max(math.floor(time * self.frequency + 1e-9), self.date(steps[0][0]))
            keys["gmwb.amount"] = self.yearly_amount(state, date)[path]
        return keys | {f"{name}.fee_due": bool(due[path]) for name, due in state.fee_due.items()}

    def surrender_rate(self, n):
        charge, years = self.contract.surrender_charge, n // self.frequency
        if not isinstance(charge, tuple):
            return charge
        return charge[years] if years < len(charge) else 0.0

    def yearly_amount(self, state, n):
        if glwb := self.glwb:
            return self.lifetime_rate(state, n) * (
                state.level if glwb.allowance_lowers_base else self.base(state, "glwb")
            )
        steps = self.gmwb.rate if isinstance(self.gmwb.rate, tuple) else ((0, self.gmwb.rate),)
        return state.level * [0.0, *(rate for time, rate in steps if self.date(time) <= n)][-1]

    def lifetime_rate(self, state, n):
        bands = self.glwb.rate if isinstance(self.glwb.rate, tuple) else ((0, self.glwb.rate),)
        age, rate = self.age(np.minimum(state.first_withdrawal, n * self.dt)), 0.0
        for from_age, band in bands:
            rate = np.where(age >= from_age, band, rate)
        return np.where(state.locked_rate > 0, state.locked_rate, rate)

    def _on_this_date(self, state, yearly):
        if self.payer and self.riders[self.payer].allowance_period == "year":
            return np.maximum(yearly - state.drawn, 0)
        return yearly * self.withdrawal_gap * self.dt

    def guaranteed_allowance(self, state, n):
        if self.payer is None:
            return 0 * state.account
        amount = self._on_this_date(state, self.yearly_amount(state, n))
        return np.minimum(amount, self.base(state, "gmwb")) if self.gmwb else amount

    def required_distribution(self, state, n):
        """The year's. A birthday on an anniversary is in the year to which that date belongs."""
        if self.contract.rmd_age is None:
            return 0.0
        age = math.floor(self.person.age + self.policy_year(n) + 1 + (-1e-9 if self.anniversary_first else 1e-9))
        return state.anniversary_account / DIVISORS[age - 72] if age >= self.contract.rmd_age else 0.0

    def allowance(self, state, n):
        required = np.minimum(self._on_this_date(state, self.required_distribution(state, n)), state.account)
        return np.maximum(self.guaranteed_allowance(state, n), required)

    def limit(self, state, n):
        if self.gmwb and self.gmwb.withdrawal_limit == "base":
            return self.base(state, "gmwb")
        return np.maximum(state.account, self.allowance(state, n))

    def charge_on(self, state, n, amount):
        """The surrender charge on a withdrawal."""
        contract, allowance = self.contract, self.allowance(state, n)
        if contract.surrender_charge_basis == "account":
            free = np.maximum(allowance, contract.free_withdrawal * state.account - state.drawn)
            return self.surrender_rate(n) * np.maximum(amount - free, 0)
        remaining = sum(state.premiums.values())
        start, charge = np.maximum(state.account - remaining, 0), 0.0  # the earnings come out first
        free = np.maximum(allowance, contract.free_withdrawal * remaining - state.drawn)
        for date, left in state.premiums.items():
            charged = np.minimum(amount, start + left) - np.maximum(start, free)
            charge, start = charge + self.surrender_rate(max(n - date, 0)) * np.maximum(charged, 0), start + left
        return charge

    def _draw_on_premiums(self, state, amount):
        amount = np.maximum(amount - np.maximum(state.account - sum(state.premiums.values()), 0), 0)
        for date, left in state.premiums.items():
            state.premiums[date], amount = np.maximum(left - amount, 0), np.maximum(amount - left, 0)

    def open_year(self, state, n):
        if self.every(1, n):
            state.drawn, state.anniversary_account = 0 * state.drawn, state.account
            state.anniversary_bases = dict(state.bases)

    def open_period(self, state, n, years=None):
        """Step 1, and the continuous fees of step 2 for `years`, which have the same present value when taken now."""
        contract, expenses = self.contract, 0 * state.account
        if not (self.between and n == self.first):
            for name, rider in self.riders.items():
                due = np.full(state.account.shape, True)
                if rider.fee_barrier is not None:
                    due = state.account <= rider.fee_barrier * self.base(state, name) * (1 + 1e-13)
                if rider.fee_basis == "account" or (n - 1) % self.fee_gap == 0:
                    state.fee_due[name] = due
            expenses = state.account * (contract.annual_expense * self.dt + contract.initial_expense * (n == 1))
        rates = {name: x.fee * state.fee_due[name] for name, x in self.riders.items() if x.fee_basis == "account"}
        total = contract.charge + contract.fund_fee + sum(rates.values())
        taken = state.account * -np.expm1(-total * (years or self.dt))
        state.account = state.account - taken
        each = ratio(taken, total)
        riders = {f"riders.{name}.fees": each * rate for name, rate in rates.items()}
        return {"expenses": expenses, "charge": each * contract.charge, "fund_fees": each * contract.fund_fee} | riders

    def growth(self, fund_return, safe_return=None):
        share = self.contract.equity_share
        return share * fund_return + (1 - share) * (safe_return or math.exp(self.rate * self.dt))

    def policy_expense(self, n, years):
        return (
            self.contract.policy_expense * years * (1 + self.contract.expense_inflation) ** ((n - 1) // self.frequency)
        )

    def before_deaths(self, state, n):
        self.roll_up(state, n, "each_date")
        if not self.anniversary_first:
            return {}
        fees = self.base_fees(state, n)
        self.roll_up(state, n)
        self.bonus(state, n)
        self.ratchets(state, n)
        self.open_year(state, n)
        return fees

    def death(self, state, n):
        """Step 3."""
        paid, costs = state.account, {}
        if gmdb := self.contract.gmdb:
            base = self.base(state, "gmdb")
            earnings = gmdb.earnings_share * np.maximum(state.account - base, 0)
            if gmdb.earnings_cap is not None:
                earnings = np.minimum(earnings, gmdb.earnings_cap * base)
            paid = (np.maximum(state.account, base) + earnings) * self.is_on(state, "gmdb")
            costs["riders.gmdb.cost"] = paid - state.account
        if self.gmwb and self.gmwb.on_death == "installments":
            worth = self.installments(state, n, -n % self.withdrawal_gap)
            better = worth > paid * (1 + 1e-13)
            costs = {key: cost * ~better for key, cost in costs.items()}
            costs["riders.gmwb.cost"], paid = better * (worth - state.account), np.maximum(paid, worth)
        return {"benefits": paid} | costs

    def after_deaths(self, state, n):
        """Step 4."""
        if self.anniversary_first:
            return {}
        self.roll_up(state, n)
        return self.base_fees(state, n)

    def base_fees_owed(self, state, n):
        contract, owed = self.contract, {}
        years = self.fee_gap * self.dt * (n % self.fee_gap == 0)  # a term between fee dates is not one
        for name, rider in self.riders.items():
            if rider.fee_basis != "account":
                bases = state.bases if rider.fee_basis == "base" else state.anniversary_bases
                owed[name] = rider.fee * years * bases[self.owner(name)] * state.fee_due[name]
        years = 1 / contract.flat_fee_frequency if contract.flat_fee_frequency else self.fee_gap * self.dt
        if contract.flat_fee and self.every(years, n):
            owed["flat"] = contract.flat_fee * years * (state.account < (contract.flat_fee_threshold or np.inf))
        return owed

    def base_fees(self, state, n):
        owed = self.base_fees_owed(state, n)
        total = sum(owed.values())
        taken = np.minimum(total, state.account)
        state.account = state.account - taken
        return {
            "charge" if name == "flat" else f"riders.{name}.fees": x * ratio(taken, total) for name, x in owed.items()
        }

    def life_annuity(self, n, gap):
        """The value on date n of 1 a year for life, paid in advance every `gap` dates."""
        times = np.arange(n, n + 80 * self.frequency, gap) * self.dt
        worth = survival(self.person, times, self.now) * self.discount(times)
        return gap * self.dt * ratio(worth.sum(), worth[0])

    def installments(self, state, n, wait=0):
        """The value on date n of the GMWB's base, paid at the yearly amount from `wait` dates later."""
        owed, total, gap = self.base(state, "gmwb"), 0.0, self.withdrawal_gap
        for date in range(n + wait, n + 1000 * self.frequency, gap):
            paid = np.minimum(owed, self.yearly_amount(state, date) * gap * self.dt)
            total, owed = total + paid * self.discount(date * self.dt) / self.discount(n * self.dt), owed - paid
            if not (owed * state.level).any():
                break
        return total

    def living_guarantees(self, state, n):
        """What each rider offers at the term, before and after any surrender charge."""
        offers = {}
        if self.gmwb:
            gross = net = self.base(state, "gmwb")
            if self.gmwb.at_term == "installments":
                gross = net = self.installments(state, n)
            elif self.gmwb.at_term == "withdrawal":
                gross = gross if self.gmwb.withdrawal_limit == "base" else self.guaranteed_allowance(state, n)
                net = gross - self.charge_on(state, n, gross)
            offers["gmwb"] = gross, net
        if self.glwb:
            offers["glwb"] = (self.yearly_amount(state, n) * self.life_annuity(n, self.withdrawal_gap),) * 2
        if self.contract.gmab:
            offers["gmab"] = (self.base(state, "gmab") * self.is_on(state, "gmab"),) * 2
        if gmib := self.contract.gmib:
            income = self.base(state, "gmib") / gmib.annuity_factor * self.is_on(state, "gmib")
            offers["gmib"] = (income * self.life_annuity(n, self.frequency),) * 2
        return offers

    def mature(self, state, n):
        """Step 5, at the term."""
        if self.withdrawal_gap == self.frequency:  # the term then stands for the year's one withdrawal date
            state.drawn = 0 * state.drawn
        best = self.surrender(state, n)["benefits"] if self.contract.surrender_charge_at_maturity else state.account
        costs = {}
        for name, (gross, net) in self.living_guarantees(state, n).items():
            better = net > best
            costs = {key: np.where(better, 0, cost) for key, cost in costs.items()}
            costs[f"riders.{name}.cost"] = better * np.maximum(gross - state.account, 0)
            best = np.maximum(best, net)
        return {"benefits": best, "surrender_charges": state.account + sum(costs.values()) - best} | costs

    def surrender(self, state, n):
        charge = self.charge_on(state, n, state.account)
        return {"benefits": state.account - charge, "surrender_charges": charge}

    def lapse_rate(self, state, n):
        """The share that surrenders on a withdrawal date. An anniversary is the last date of its year."""
        rates, dynamic = np.atleast_1d(self.behavior.lapse), self.behavior.dynamic_lapse
        yearly = rates[min((n - 1) // self.frequency, len(rates) - 1)]
        if dynamic:
            terms = (
                (1, 0.5, 1.25, 1.1)
                if dynamic is True
                else (dynamic.upper, dynamic.lower, dynamic.slope, dynamic.threshold)
            )
            upper, lower, slope, threshold = terms
            guarantee = self.base(state, self.payer) if self.payer else np.max(list(state.bases.values()), axis=0)
            yearly = yearly * np.clip(1 - slope * (ratio(guarantee, state.account) - threshold), lower, upper)
        return (state.account > 0) * (1 - (1 - np.minimum(yearly, 1)) ** (self.withdrawal_gap * self.dt))

    def withdraw(self, state, n, amount):
        """Step 5, before the term."""
        account, allowance, charge = state.account, self.allowance(state, n), self.charge_on(state, n, amount)
        owed = self.base(state, "gmwb") if self.gmwb else 0.0
        left, excess = np.maximum(account - amount, 0), amount > allowance
        counts = (amount > 0) & (self.lifetime_rate(state, n) > 0 if self.glwb else True)
        state.first_withdrawal = np.minimum(state.first_withdrawal, np.where(counts, n * self.dt, np.inf))
        self.lower_bases(state, amount, allowance)
        self._draw_on_premiums(state, amount)
        state.account, state.drawn = left, state.drawn + amount
        paid = amount
        if self.gmwb and self.gmwb.on_exhaustion != "installments":
            empties = (amount > 0) & (left == 0)
            rest = np.where(excess, self.base(state, "gmwb"), np.maximum(owed - amount, 0))
            # Beyond the allowance, the insurer adds only the base that the reduction leaves.
            uncredited = account * ~excess * (self.gmwb.on_exhaustion == "lump_sum_gross")
            paid = amount + empties * (rest + uncredited)
            for balances in self.parts_of_base(state, name := self.owner("gmwb")):
                balances[name] = np.where(empties, 0, balances[name])
        cost = {f"riders.{self.payer}.cost": paid - (account - left)} if self.payer else {}
        return {"benefits": paid - charge, "surrender_charges": charge} | cost

    def after_holder(self, state, n):
        """Step 6, as far as it is not the holder's choice."""
        if self.anniversary_first:
            return self.renew(state, n)
        self.bonus(state, n)
        cost = self.renew(state, n)
        self.ratchets(state, n)
        return cost

    def close_date(self, state, n):
        """Step 7."""
        paid = self.later_premiums.get(n, 0) * (state.account > 0)
        if n in self.later_premiums:
            state.account, state.premiums[n] = state.account + paid, paid
            self.add_to_bases(state, n, paid)
        if not self.anniversary_first:
            self.open_year(state, n)
        return {"later_premiums": paid, "expenses": self.contract.later_premium_expense * paid}

    def chosen_amount(self, state, n):
        """What a holder with a fixed rule withdraws."""
        match self.behavior:
            case va.Static(start=start, start_age=start_age, utilization=share):
                started = n >= self.date(start or 0) and (
                    start_age is None or self.age(n * self.dt) + 1 / 365 >= start_age
                )
                return share * self.allowance(state, n) * started
            case va.InTheMoney(utilization=share):
                return share * self.allowance(state, n) * (state.account <= self.base(state, self.payer))
            case va.Hold():
                return 0 * state.account
        raise NotImplementedError(self.behavior)


@dataclass
class Outcome:
    cash: dict[str, np.ndarray]  # paths x times, from now; weighted by the chance of being in force, undiscounted
    values: dict[str, np.ndarray]  # the present value on each path
    grown: list[State]  # just after each period's growth
    in_force: np.ndarray  # at the end
    state: State  # likewise
    unpaid: np.ndarray  # the chance of a death since the last date, if the run stops between two


def run(case, fund_returns, *, state=None, until=math.inf, all_die=False):
    """Every money figure on each path. `fund_returns` is paths x periods, and holds factors such as 1.05.

    A case in force needs its `state`, which may hold more than the case says. The last period ends at `until` if that
    is sooner. With `all_die` nobody outlives the first.
    """
    rules = Rules(case)
    paths, periods = fund_returns.shape
    times = np.append(rules.now, np.minimum((rules.first + np.arange(periods)) * rules.dt, until))
    alive, discount = survival(case.policyholder, times, rules.now), rules.discount(times)
    state = rules.issue(paths) if state is None else state.mapped(lambda x: np.resize(x, paths))
    in_force, unpaid, grown = np.ones(paths), np.zeros(paths), []
    cash = defaultdict(lambda: np.zeros((paths, periods + 1)))

    def book(k, chance, flows):
        for key, amount in flows.items():
            cash[key][:, k] += chance * amount

    for k, n in enumerate(range(rules.first, rules.first + periods), 1):
        book(k - 1, in_force, rules.open_period(state, n, times[k] - times[k - 1]))
        state.account = state.account * rules.growth(fund_returns[:, k - 1], discount[k - 1] / discount[k])
        grown.append(state.mapped(np.copy))
        # A run that stops between dates owes its part of the expense at the period's end.
        delay = 1 if rules.is_date(times[k]) else rules.discount(n * rules.dt) / discount[k]
        book(k, in_force, {"expenses": rules.policy_expense(n, times[k] - times[k - 1]) * delay})
        deaths = in_force * (1 if all_die else 1 - ratio(alive[k], alive[k - 1]))
        if not rules.is_date(times[k]):
            in_force, unpaid = in_force - deaths, deaths
            break
        book(k, in_force, rules.before_deaths(state, n))
        book(k, deaths, rules.death(state, n))
        in_force = in_force - deaths
        book(k, in_force, rules.after_deaths(state, n))
        if n == rules.term:
            book(k, in_force, rules.mature(state, n))
            in_force = 0 * in_force
            break
        if n % rules.withdrawal_gap == 0:
            lapses = in_force * rules.lapse_rate(state, n)
            book(k, lapses, rules.surrender(state, n))
            in_force = in_force - lapses
            book(k, in_force, rules.withdraw(state, n, rules.chosen_amount(state, n)))
            if rules.term is None and rules.gmwb and isinstance(rules.behavior, va.Static):
                used_up = rules.base(state, "gmwb") == 0
                book(k, in_force * used_up, {"benefits": state.account})
                in_force = in_force * ~used_up
        book(k, in_force, rules.after_holder(state, n))
        book(k, in_force, rules.close_date(state, n))

    for key in (*CASH_FLOWS, "later_premiums"):
        book(0, 0, {key: 0})
    book(0, 0, {f"riders.{name}.{key}": 0 for name in rules.riders for key in ("cost", "fees")})
    cash = _with_totals(cash, rules.riders)
    return Outcome(cash, {key: flows @ discount for key, flows in cash.items()}, grown, in_force, state, unpaid)


def _with_totals(cash, riders):
    charge = cash.pop("charge")
    cash["rider_fees"] = sum((cash[f"riders.{name}.fees"] for name in riders), 0 * charge)
    cash["guarantee_cost"] = sum((cash[f"riders.{name}.cost"] for name in riders), 0 * charge)
    cash["fees"] = charge + cash["rider_fees"]
    cash["insurer_npv"] = cash["fees"] + cash["surrender_charges"] - cash["guarantee_cost"] - cash["expenses"]
    cash["liability"] = cash["guarantee_cost"] - cash["rider_fees"]
    cash["policyholder_value"] = cash["benefits"] - cash["later_premiums"]
    return dict(cash)


def figures(result):
    """The money figures of a valuation, or of its errors, under the keys that `run` uses."""
    keys = (*CASH_FLOWS, "insurer_npv", "liability", "policyholder_value")
    riders = {f"riders.{name}.{key}": x for name, rider in result.riders.items() for key, x in rider.items()}
    later = {"later_premiums": getattr(result, "later_premiums", None) or 0.0}  # only some contracts have the figure
    return {key: getattr(result, key) for key in keys} | later | riders
