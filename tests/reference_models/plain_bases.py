"""The benefit bases of the plain model: how they start, rise and fall."""

import math

import numpy as np
from reference_models.plain_state import Calendar, State, ratio

DEFAULT_REDUCTION = {"gmwb": "lesser", "glwb": "excess_pro_rata"}
DUST = 1e-11  # of the premium: a base this small is used up


class Bases(Calendar):
    def issue(self, paths):
        premium, ones = self.contract.premium, np.ones(paths)
        bases = {name: ones * (rider.initial_base or premium) for name, rider in self.owners.items()}
        return self.new_contract(ones * premium, bases, 0)

    def new_contract(self, account, bases, n):
        def where(has):
            return {name: bases[name] for name, rider in self.owners.items() if has(rider)}

        bases = {name: self.capped(name, base) for name, base in bases.items()}
        nothing, glwb = 0 * account, self.glwb
        level = bases[self.owner(self.payer)] if self.payer else nothing
        bonus_years = (glwb.bonus_years or math.inf) if glwb else 0
        return State(
            account=account,
            bases=bases,
            level=level,
            drawn=nothing,
            first_withdrawal=nothing + np.inf,
            principals=where(lambda rider: rider.roll_up_cap or rider.roll_up_kind == "simple"),
            rolled_up=where(lambda rider: rider.greater_of),
            ratcheted=where(lambda rider: rider.greater_of),
            highest=dict.fromkeys(where(lambda rider: rider.lookback_interval), nothing + np.nan),
            guaranteed={
                name: base * self.owners[name].deferral_guarantee
                for name, base in where(lambda rider: rider.deferral_guarantee).items()
            },
            anniversary_bases=dict(bases),
            anniversary_account=account,
            bonus_base=level,
            last_bonus=nothing + bonus_years + (n // self.frequency if glwb and glwb.bonus_restart_age else 0),
            locked_rate=nothing,
            premiums={date: account * (date == 0) for date in (0, *self.later_premiums)},
        )

    def capped(self, name, amount):
        return np.minimum(amount, self.owners[name].base_cap or np.inf)

    def _increase(self, name):
        """What a rise of this base raises."""
        if self.gmwb and self.owner("gmwb") == name:
            return self.gmwb.increase
        return "both" if name == "glwb" and self.glwb.allowance_lowers_base else "base"

    def _rise(self, state, name, rule, track=()):
        """Under `greater_of` the rule moves one `track`."""
        increase = self._increase(name)
        if name in track:
            track[name] = self.capped(name, rule(track[name]))

            def rule(level):
                return np.maximum(level, track[name])

        if increase == "amount":
            state.level = self.capped(name, rule(state.level))
        else:
            state.bases[name] = self.capped(name, rule(state.bases[name]))
        if increase == "both":
            state.level = np.maximum(state.level, state.bases[name])

    def roll_up(self, state, n, timing="anniversary"):
        years = 1 if timing == "anniversary" else self.dt
        for name, rider in self.owners.items():

            def rolled(level, rider=rider, name=name):
                principal = state.principals.get(name)
                if rider.roll_up_kind == "simple":
                    risen = level + rider.roll_up * years * principal
                else:
                    risen = level * (1 + rider.roll_up) ** years
                if rider.roll_up_cap is None:
                    return risen
                return np.maximum(level, np.minimum(risen, rider.roll_up_cap * principal))

            due = rider.roll_up and rider.roll_up_timing == timing and self.every(years, n)
            if due and self.rises_at(n, rider.roll_up_stop_age):
                self._rise(state, name, rolled, state.rolled_up)

    def bonus(self, state, n):
        if (glwb := self.glwb) and glwb.bonus and self.every(1, n):
            earned = (state.drawn == 0) & (n // self.frequency <= state.last_bonus)
            on = state.bonus_base if glwb.bonus_kind == "simple" else state.bases["glwb"]
            self._rise(state, "glwb", lambda base: base + glwb.bonus * earned * on)

    def renew(self, state, n):
        if not ((gmab := self.contract.gmab) and self.every(gmab.renewal, n)):
            return {}
        shortfall = np.maximum(state.bases["gmab"] - state.account, 0) * self.is_on(state, "gmab")
        state.account = state.account + shortfall
        self._rise(state, "gmab", lambda base: np.maximum(base, state.account), state.ratcheted)
        self._count_for_new_year(state, "gmab")
        return {"riders.gmab.cost": shortfall}

    def _count_for_new_year(self, state, name):
        """A renewal or a step-up raises the anniversary base, though the year may have begun."""
        if self.anniversary_first:
            state.anniversary_bases[name] = np.maximum(state.anniversary_bases[name], state.bases[name])

    def is_on(self, state, name):
        return (state.account > 0) | (not self.riders[name].ends_when_empty)

    def step_up(self, state, name, n):
        self._raise_to(state, name, n, state.account)
        self._count_for_new_year(state, name)

    def _raise_to(self, state, name, n, to):
        before = state.bases[name]
        self._rise(state, name, lambda level: np.maximum(level, to), state.ratcheted)
        if name == "glwb":
            glwb, raised = self.glwb, state.bases[name] > before * (1 + 1e-13)
            state.bonus_base = np.maximum(state.bonus_base, raised * state.bases[name])
            if glwb.bonus_restart_age and self.every(1, n) and self.rises_at(n, glwb.bonus_restart_age):
                state.last_bonus = np.where(raised, n // self.frequency + glwb.bonus_years, state.last_bonus)

    def ratchets(self, state, n):
        """And then any deferral guarantee."""
        for name, rider in self.owners.items():
            if self.every(rider.lookback_interval, n):
                state.highest[name] = np.fmax(state.highest[name], state.account)
            if self.every(rider.ratchet, n):
                if self.rises_at(n, rider.ratchet_stop_age):
                    self._raise_to(state, name, n, state.highest.get(name, state.account))
                if rider.lookback_interval:
                    state.highest[name] = state.account * np.nan
            if rider.deferral_guarantee and n == self.date(rider.deferral_years):
                self._rise(state, name, lambda level, name=name: np.maximum(level, state.guaranteed[name]))

    def add_to_bases(self, state, n, paid):
        for balances in (state.bases, state.principals, state.rolled_up, state.ratcheted, state.anniversary_bases):
            balances |= {name: self.capped(name, x + paid) for name, x in balances.items()}
        state.highest = {name: x + paid for name, x in state.highest.items()}
        for name, sum_due in state.guaranteed.items():
            times = self.owners[name].deferral_guarantee if self.policy_year(n) == 0 else 1
            state.guaranteed[name] = sum_due + times * paid * (sum_due > 0)
        if self.payer:
            state.level = self.capped(self.owner(self.payer), state.level + paid)
            state.bonus_base = self.capped(self.owner(self.payer), state.bonus_base + paid)

    def parts_of_base(self, state, name):
        """Where only a GMWB's amount rises, the principal and the tracks are the amount's."""
        if self._increase(name) == "amount":
            return [state.bases]
        every = (state.bases, state.principals, state.rolled_up, state.ratcheted, state.highest)
        return [each for each in every if name in each]

    def lower_bases(self, state, amount, allowance):
        """By a withdrawal that is about to be made."""
        for name, rider in self.owners.items():
            limit, default = allowance, DEFAULT_REDUCTION.get(name, "pro_rata")
            if rider.dollar_limit:
                limit = np.maximum(rider.dollar_limit * (state.bases[name] + state.drawn) - state.drawn, 0)
                default = "excess_pro_rata"
            self._lower(state, name, rider.reduction or default, amount, limit, allowance)
        state.guaranteed = {name: x * (amount == 0) for name, x in state.guaranteed.items()}
        if self.glwb and "glwb" in self.owners:
            state.bonus_base = np.minimum(state.bonus_base, np.where(amount > allowance, state.bases["glwb"], np.inf))

    def _lower(self, state, name, reduction, amount, limit, allowance):
        account, within, excess = state.account, np.minimum(amount, limit), amount > limit
        left = np.maximum(account - amount, 0)
        shrink = np.where(excess, ratio(left, account - limit), 1.0)
        own_level = name == "glwb" and self.glwb.allowance_lowers_base
        spared = within * (name == "glwb" and not own_level)

        def reduced(base):
            if reduction == "dollar":
                new = base - (amount - spared)
            elif reduction == "pro_rata":
                new = base * ratio(left, account)
            elif reduction == "lesser":
                new = np.minimum(base - (amount - spared), np.where(excess, base * ratio(left, account), np.inf))
            else:
                new = (base - (within - spared)) * shrink
            return np.where(amount > 0, np.where(new <= DUST * self.contract.premium, 0, new), base)

        for balances in self.parts_of_base(state, name):
            balances[name] = reduced(balances[name])
        if own_level or (reduction == "excess_pro_rata" and self.gmwb and self.owner("gmwb") == name):
            state.level = state.level * np.where(amount > allowance, ratio(left, account - allowance), 1.0)
            for balances in (state.principals, state.rolled_up, state.ratcheted, state.highest):
                if self._increase(name) == "amount" and name in balances:
                    balances[name] = balances[name] * shrink
