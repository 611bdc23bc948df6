"""Taxes, utility and step-ups in plain NumPy, with no grid and no logic shared with the engines.

`tree` tries every action after every history of a binomial market, using the events of `plain_model`.
`two_years` integrates a lognormal GMWB directly, and `held_utility` sums the utility of a held contract.
"""

import math
from collections import defaultdict
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
from reference_models.plain_model import Rules, State, ratio, survival

import vacore as va

MONEY = ("benefits", "fees", "surrender_charges", "expenses", "guarantee_cost", "taxes")
COUNTS = ("withdrawn", "excess_withdrawn", "partial_excess_withdrawn", "surrenders", "reentries", "step_ups")
FINAL = ("final_account", "final_base", "final_tax_base", "base_used_up", "base_reduced")
NO_TAX = SimpleNamespace(
    income=0, capital_gains=0, penalty=0, penalty_age=0, qualified=False, penalty_basis="withdrawal"
)
TWO_PERIODS = va.Case(  # Moenig (2012), chapter 2
    contract=va.Contract(premium=100, term=2, gmwb=va.GMWB(rate=0.5, fee=-math.log(0.95))),
    policyholder=va.Policyholder(age=65, mortality=[0, 0.27]),
    market=va.Binomial(rate=math.log(1.072), up=1.25, down=0.7),
    tax=va.Tax(income=0.4, capital_gains=0.4),
    behavior=va.Optimal(actions=["allowance"]),
    numerics=va.Numerics(threads=1),
)
PRICED = (*MONEY, "later_premiums")


def by_age(rate, age):
    return [each for start, each in rate if start <= age + 1e-9][-1] if isinstance(rate, tuple) else rate


def crra(wealth, aversion):
    with np.errstate(divide="ignore", over="ignore"):
        return np.log(wealth) if aversion == 1 else wealth ** (1.0 - aversion) / (1 - aversion)


def replication_cost(outcomes, chances, growth, capital_gains):
    """The C that solves growth x C = E[Y] + k E[(Y - C)+], with Y along the last axis."""
    k, mean = capital_gains / (1 - capital_gains), outcomes @ chances
    cost = mean / growth
    for _ in range(5 * (k > 0)):
        gains = outcomes > cost[..., None]
        cost = (mean + k * (gains * outcomes) @ chances) / (growth + k * gains @ chances)
    return cost


def normal_nodes(count, reach=7.0):
    scores = np.linspace(-reach, reach, count)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()


class Tree(Rules):
    """Beside each `State` goes `own`: the tax base, the clocks, and the wealth outside the contract."""

    def __init__(self, case, shares):
        super().__init__(case)
        self.tax, self.shares = case.tax or NO_TAX, shares
        self.actions = getattr(self.behavior, "actions", None)
        self.utility = self.behavior if isinstance(self.behavior, va.Utility) else None
        self.stepper = next((name for name, rider in self.riders.items() if rider.step_up), None)
        self.waiver = max((rider.fee_waiver or 0 for rider in self.riders.values()), default=0)
        self.safe, self.moves = math.exp(self.rate * self.dt), np.array([case.market.down, case.market.up])
        self.priced = self.chances(self.rate)
        self.real = self.chances(self.rate if case.market.drift is None else case.market.drift)
        self.alive = survival(self.person, np.arange(self.term + 1) * self.dt)

    def discount(self, times):
        return np.exp(-self.rate * (np.asarray(times) - self.now))

    def chances(self, drift):
        up = (math.exp(drift * self.dt) - self.moves[0]) / (self.moves[1] - self.moves[0])
        return np.array([1 - up, up])

    def rate_of(self, key, n):
        return by_age(getattr(self.tax, key), self.person.age + n * self.dt if self.person else 0)

    def look_at(self, own, n):
        """Sets the terms that differ between histories: the age of the contract, and waived fees."""
        self.bought = own["bought"]
        for name, rider in self.contract.riders.items():
            terms = {each.name: getattr(rider, each.name) for each in fields(rider)}
            if rider.fee_waiver and n > rider.fee_waiver * self.frequency:
                terms["fee"] = rider.fee * own["forfeited"]
            self.riders = self.riders | {name: SimpleNamespace(**terms)}

    def surrender_rate(self, n):
        charge = self.contract.surrender_charge
        if not isinstance(charge, tuple):
            return charge
        return np.array([*charge, 0])[np.minimum((n - self.bought) // self.frequency, len(charge)).astype(int)]

    def after_tax(self, paid, earnings, n, *, early=False, died=False):
        young = bool(self.person) and self.person.age + n * self.dt < self.tax.penalty_age - 1e-9
        if self.tax.penalty_basis == "earnings":
            taxable = np.clip(earnings, 0, paid)
            return paid - self.rate_of("income", n) * taxable - self.tax.penalty * taxable * (young and not died)
        left = paid * (1 - self.tax.penalty * (young and early))
        return left - self.rate_of("income", n) * np.clip(earnings, 0, left)

    def at_term(self, cash, n):
        for later in range(n + 1, self.term + 1):
            cash = cash * (self.safe - self.rate_of("income", later) * max(self.safe - 1, 0))
        return cash

    def book(self, flows, net=0.0):
        found = defaultdict(float)
        for key, amount in flows.items():
            total = "guarantee_cost" if key.endswith(".cost") else "fees" if key.endswith((".fees", "charge")) else key
            found[total] = found[total] + amount
        found["taxes"], found["value"] = found["benefits"] - net, net
        return found

    def ending(self, flows, own, n, held=None, died=False):
        """`held` is the account that a surrender gives up."""
        paid = flows["benefits"]
        earnings = (paid if held is None else held) - own["tax_base"]
        net = self.after_tax(paid, earnings, n, early=held is not None, died=died)
        found = self.book(flows, net)
        if self.utility and (weight := self.utility.bequest if died else self.weight(n)):
            wealth = own["kept"] * (own["saved"] + self.at_term(net, n))
            found["utility"] = weight * crra(wealth, self.utility.risk_aversion)
        return found

    def weight(self, n):
        lives = self.alive[-1] / self.alive[n]
        return lives + self.utility.bequest * (1 - lives)

    def final_state(self, state, own):
        found = {"final_account": state.account, "final_tax_base": own["tax_base"]}
        if self.gmwb:
            base, whole = self.base(state, "gmwb"), self.opening_base
            found |= {"final_base": base, "base_left": 1.0 * (base > 0), "base_whole": 1.0 * (base >= whole - 1e-9)}
        return found

    def period(self, state, own, n):
        """The figures from just after date n - 1, for a holder who is alive then."""
        self.look_at(own, n)
        opening = self.book(self.open_period(state, n))
        growth = np.tile(self.growth(self.moves), len(state.account))
        state, own = state.mapped(lambda x: np.repeat(x, 2)), {key: np.repeat(x, 2) for key, x in own.items()}
        state.account = state.account * growth
        self.look_at(own, n)
        of_all = self.book(self.before_deaths(state, n) | {"expenses": self.policy_expense(n, self.dt)})
        dead = self.ending(self.death(state, n), own, n, died=True)
        fees = self.book(self.after_deaths(state, n))
        if n == self.term:
            living = self.ending(self.mature(state, n), own, n) | self.final_state(state, own)
        else:
            living = self.choose(state, own, n)
        dies, found = 1 - self.alive[n] / self.alive[n - 1], defaultdict(float)
        for key in {*PRICED, *dead, *living}:
            mean = (1 - dies) * (living.get(key, 0) + fees[key]) + (dies * dead[key] if dies else 0) + 0 * growth
            mean = (mean + of_all[key]).reshape(-1, 2)
            if key == "value":
                found[key] = replication_cost(mean, self.priced, self.safe, self.rate_of("capital_gains", n))
            else:
                found[key] = mean @ self.priced / self.safe + opening[key] if key in PRICED else mean @ self.real
        return found

    def corners(self, state, n):
        """The amounts at which the terms of contracts as they are sold have a kink or a jump."""
        contract, left = self.contract, sum(state.premiums.values())
        found = [
            rider.dollar_limit * (state.bases[name] + state.drawn) - state.drawn
            for name, rider in self.owners.items()
            if rider.dollar_limit
        ]
        if contract.surrender_charge_basis == "premium":
            found += [state.account - left, contract.free_withdrawal * left - state.drawn]
        if any(rider.ends_when_empty for rider in self.riders.values()):
            found.append((1 - 1e-9) * state.account)
        return found + [1e-9 * state.account] * bool(state.guaranteed or (self.glwb and self.glwb.bonus))

    def options(self, state, own, n):
        """Each is an amount to withdraw, and what is done after it. Doing nothing comes first, and so wins a tie."""
        nothing, allowance = 0 * state.account, self.allowance(state, n)
        if n % self.withdrawal_gap:
            return [(nothing, None)]
        if self.actions is None:
            return [(self.chosen_amount(state, n), None)]
        amounts = [nothing, *[allowance] * bool(self.payer and {"withdraw", "allowance"} & set(self.actions))]
        found = [(each, None) for each in amounts]
        if "step_up" in self.actions and n % self.frequency == 0:
            found += [(each, "step_up") for each in amounts]
        if "withdraw" in self.actions:
            limit = self.limit(state, n)
            kinks = [state.account, state.account - own["tax_base"], allowance / 2]
            for j in range(1, self.term - n + 1) if self.gmwb else ():  # those that leave j allowances in the base
                base = self.base(state, "gmwb")
                kinks += [base - j * allowance, state.account * (1 - ratio(j * allowance, base))]
            kinks += self.corners(state, n)
            dense = [limit * share for share in np.linspace(0, 1, self.shares + 1)[1:]]
            found += [(np.clip(each, 0, limit), None) for each in kinks + dense]
        return found + [(nothing, "reenter")] * ("reenter" in self.actions)

    def act(self, state, own, n, amount, then):
        """Changes `state` and `own`. An action that is not open costs more than anything can gain."""
        allowance, account, time = self.allowance(state, n), state.account, n * self.dt
        flows = self.withdraw(state, n, amount)
        gross = flows["benefits"] + flows["surrender_charges"]
        earnings = np.maximum(np.maximum(account, gross) - own["tax_base"], 0)
        net = self.after_tax(flows["benefits"], earnings, n, early=True)
        found = self.book(flows, net)
        found |= {"withdrawn": amount, "excess_withdrawn": np.maximum(amount - allowance, 0)}
        found["partial_excess_withdrawn"] = found["excess_withdrawn"] * (amount < account)
        own["tax_base"] = np.maximum(own["tax_base"] - np.maximum(gross - earnings, 0), 0)
        own["saved"] = own["saved"] + self.at_term(net, n)
        own["forfeited"] = own["forfeited"] | (amount > 0) & (time <= self.waiver)
        closed = own["opens"] > time  # the first withdrawal may itself come with a step-up
        if self.stepper:
            wait = self.riders[self.stepper].step_up
            own["opens"] = np.where((own["opens"] < 0) & (amount > 0), time + wait, own["opens"])
        before = state.mapped(np.copy)  # a reentry is charged on the terms of the date, which no ratchet changes
        found["guarantee_cost"] += sum(self.after_holder(state, n).values())
        if then == "step_up":
            found |= {"step_ups": 1.0, "closed": 1.0 * closed}
            self.step_up(state, self.stepper, n)
            own["opens"], own["forfeited"] = time + wait + 0 * amount, own["forfeited"] | (time >= self.waiver)
        if then == "reenter":
            contract, cost = self.contract, self.behavior.search_cost
            charge = self.charge_on(before, n, state.account)
            new, expense = state.account - charge, contract.reentry_expense
            found |= {"reentries": 1.0, "value": -cost * account, "surrender_charges": charge}
            found["expenses"] = new * (contract.initial_expense if expense is None else expense)
            anew = self.new_contract(new, dict.fromkeys(state.bases, new), n)
            vars(state).update(vars(anew), fee_due=state.fee_due, anniversary_account=state.anniversary_account)
            own |= {"bought": 0 * new + n, "kept": own["kept"] * (1 - cost), "opens": 0 * new + self.opens(time)}
        flows = self.close_date(state, n)
        paid = found["later_premiums"] = flows["later_premiums"]
        found["expenses"], found["value"] = found["expenses"] + flows["expenses"], found["value"] - paid
        own["tax_base"] = own["tax_base"] + paid * (not self.tax.qualified)
        return found

    def opens(self, bought):
        """When the first step-up may be taken; below 0 while it is open and the wait has not begun."""
        rider = self.riders.get(self.stepper)
        return bought + rider.step_up if rider and rider.first_step_up == "after_wait" else -1.0

    def choose(self, state, own, n):
        size, surrender = len(state.account), None
        if "surrender" in (self.actions or ()) and n % self.withdrawal_gap == 0:
            surrender = self.ending(self.surrender(state, n), own, n, held=state.account)
            excess = np.maximum(state.account - self.allowance(state, n), 0)
            surrender |= {"surrenders": 1.0, "withdrawn": state.account, "excess_withdrawn": excess}
        options = self.options(state, own, n)
        states, owns = [state.mapped(np.copy) for _ in options], [dict(own) for _ in options]
        now = [self.act(each, kept, n, *option) for each, kept, option in zip(states, owns, options, strict=True)]
        later = self.period(State(**_joined([vars(each) for each in states])), _joined(owns), n + 1)
        found = {}
        for key in {*later, *COUNTS, "closed"}:
            rows = np.array([each[key] + np.zeros(size) for each in now])
            rows = rows + (later[key] + np.zeros(rows.size)).reshape(rows.shape)
            found[key] = np.vstack([rows, surrender[key] + np.zeros(size)]) if surrender else rows
        aim = found["utility" if self.utility else "value"]
        if isinstance(self.behavior, va.WorstCase):
            aim = found["guarantee_cost"] + found["expenses"] - found["fees"] - found["surrender_charges"]
        score = np.where(found.pop("closed") > 0, -np.inf, aim)
        top = score.max(axis=0)
        best = np.argmax(score >= top - 1e-11 * np.abs(top), axis=0)
        return {key: rows[best, np.arange(size)] for key, rows in found.items()}

    def opening(self):
        state, now, one = self.issue(1), self.inforce, np.ones(1)
        own = {"tax_base": self.contract.premium, "saved": 0, "kept": 1, "bought": 0, "opens": self.opens(0)}
        forfeited = False
        if now:
            state.account, own["tax_base"] = one * now.account, now.tax_base or 0
            state.bases = {name: one * getattr(now, name).base for name in state.bases}
            if self.gmwb and now.gmwb.amount is not None:
                state.level = one * now.gmwb.amount / self.gmwb.rate
            first, last = (x if isinstance(x, float) else None for x in (now.first_withdrawal, now.last_step_up))
            if self.stepper and (began := last or (own["opens"] < 0 and first)):
                own["opens"] = began + self.riders[self.stepper].step_up
            if waiver := self.waiver:
                forfeited = (first or math.inf) <= waiver or (last or 0) >= waiver
        self.opening_base = self.gmwb and self.base(state, "gmwb")[0]
        own["tax_base"] *= not self.tax.qualified
        return state, {key: one * x for key, x in own.items()} | {"forfeited": np.array([forfeited])}


def _joined(tables):
    return {
        key: _joined([each[key] for each in tables])
        if isinstance(entry, dict)
        else np.concatenate([each[key] for each in tables])
        for key, entry in tables[0].items()
    }


def tree(case, shares=1):
    """The money figures and the statistics. "withdraw" tries the kinks, and `shares` even steps up to the limit."""
    rules = Tree(case, shares)
    found = {key: float(np.sum(x)) for key, x in rules.period(*rules.opening(), rules.first).items()}
    found = defaultdict(float, found)
    lives = rules.alive[-1] / rules.alive[rules.first - 1]
    found |= {key: found[key] / lives for key in FINAL}
    found["base_used_up"], found["base_reduced"] = 1 - found["base_left"] / lives, 1 - found["base_whole"] / lives
    if not rules.gmwb:
        del found["final_base"], found["base_used_up"], found["base_reduced"]
    found["policyholder_value"] = found["value"]
    found["insurer_npv"] = found["fees"] + found["surrender_charges"] - found["guarantee_cost"] - found["expenses"]
    if holder := rules.utility:
        mean, power = found["utility"] / rules.weight(rules.first - 1), 1 - holder.risk_aversion
        found["certainty_equivalent"] = (mean * power) ** (1 / power) if power else math.exp(mean)
        found["expected_utility"] = found["utility"] * math.exp(
            -holder.discount_rate * (case.contract.term - rules.now)
        )
    return dict(found)


def two_years(case, shares=40, nodes=(361, 201)):
    """The after-tax value of a yearly GMWB with default terms, to a holder who may withdraw any amount."""
    contract, market, tax, person = case.contract, case.market, case.tax, case.policyholder
    premium, (first_deaths, later_deaths) = contract.premium, person.mortality
    safe, yearly, stdev = math.exp(market.rate), contract.gmwb.rate * premium, market.volatility
    (first, first_chances), (later, later_chances) = map(normal_nodes, nodes)

    def growth(scores):
        return np.exp(market.rate - contract.gmwb.fee + stdev * (scores - stdev / 2))

    def lump_sum(paid, tax_base):
        return paid - tax.income * np.maximum(paid - tax_base, 0)

    account, tax_base = premium * growth(first), premium * (not tax.qualified)
    limit, best = np.maximum(account, yearly), 0.0
    kinks = [yearly, premium - yearly, account * (1 - yearly / premium), account - tax_base, account]
    for amount in [*kinks, *(limit * k / shares for k in range(shares + 1))]:
        amount = np.clip(amount, 0, limit)
        earnings, left = np.maximum(np.maximum(account, amount) - tax_base, 0), np.maximum(account - amount, 0)
        cash = amount - contract.surrender_charge * np.maximum(amount - yearly, 0)
        cash = cash * (1 - tax.penalty * (person.age + 1 < tax.penalty_age))
        cash = cash - tax.income * np.minimum(cash, earnings)
        base = np.clip(premium - amount, 0, np.where(amount > yearly, premium * left / account, np.inf))
        new_tax_base, final = (tax_base - np.maximum(amount - earnings, 0))[:, None], left[:, None] * growth(later)
        matured = np.maximum(final, np.minimum(base, yearly)[:, None])
        outcomes = later_deaths * lump_sum(final, new_tax_base) + (1 - later_deaths) * lump_sum(matured, new_tax_base)
        best = np.maximum(best, cash + replication_cost(outcomes, later_chances, safe, tax.capital_gains))
    outcomes = first_deaths * lump_sum(account, tax_base) + (1 - first_deaths) * best
    return float(replication_cost(outcomes, first_chances, safe, tax.capital_gains))


def held_utility(case):
    """The expected utility of a held, yearly, lognormal contract with a plain GMDB, and of the fund held outside."""
    contract, market, tax, holder = case.contract, case.market, case.tax, case.behavior
    term, premium, stdev = round(contract.term), contract.premium, market.volatility
    alive, (scores, chances) = survival(case.policyholder, np.arange(term + 1)), normal_nodes(40_001, 16)
    bonds, aversion = 1 + math.expm1(market.rate) * (1 - tax.income), holder.risk_aversion

    def mean_utility(paid, years_left):
        return chances @ crra((paid - tax.income * np.maximum(paid - premium, 0)) * bonds**years_left, aversion)

    fund = np.exp(market.drift + stdev * (scores - stdev / 2))
    fund = fund - tax.capital_gains * np.maximum(fund - 1, 0)
    yearly = (
        math.exp(chances @ np.log(fund))
        if aversion == 1
        else (chances @ fund ** (1 - aversion)) ** (1 / (1 - aversion))
    )
    inside = outside = 0.0
    for n in range(1, term + 1):
        account = premium * np.exp((market.drift - contract.gmdb.fee - stdev**2 / 2) * n + stdev * n**0.5 * scores)
        heirs, survivors = holder.bequest * (alive[n - 1] - alive[n]), alive[n] * (n == term)
        inside += heirs * mean_utility(np.maximum(account, premium), term - n) + survivors * mean_utility(account, 0)
        outside += (heirs + survivors) * crra(premium * yearly**n * bonds ** (term - n), aversion)
    discount = math.exp(-holder.discount_rate * term)
    return discount * inside, discount * outside


def on_a_tree(case, seed, *, gains=True):
    """A random case moved to a binomial market, with random taxes."""
    dice, dt = np.random.default_rng(seed), 1 / case.contract.frequency
    move = max(case.market.volatility, 0.15) * math.sqrt(dt)
    market = va.Binomial(rate=case.market.rate, up=math.exp(move), down=math.exp(-1.2 * move), drift=case.market.drift)
    age = case.policyholder.age if case.policyholder else None

    def rate(most):
        one, other = dice.uniform(0, most, 2).round(3).tolist()
        return [[0, one], [age + 1.5, other]] if age and dice.random() < 0.3 else one

    tax = va.Tax(
        income=rate(0.45),
        capital_gains=rate(0.35) if gains and dt == 1 else 0,
        qualified=bool(dice.random() < 0.2),
        **({"penalty_age": age + int(dice.integers(0, 4))} if age else {"penalty": 0}),
    )
    return case.updated({"market": market, "tax": tax, "numerics.threads": 1})


def assert_matches(result, wanted, premium, names=(*MONEY, "insurer_npv", "policyholder_value")):
    """Within the stated errors. Names that are not money figures are statistics."""
    for name in names:
        key = name if hasattr(result, name) else f"statistics.{name}"
        found = result.statistics[name] if "." in key else getattr(result, name)
        slack = 1e-8 * (premium if name in result.errors else abs(wanted[name]) or 1e-3 * (name != "expected_utility"))
        assert abs(found - wanted[name]) <= result.errors[key] + slack, (name, found, wanted[name], result.errors[key])
