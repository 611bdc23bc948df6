"""Index-linked crediting in plain NumPy, written from the manual and sharing no logic with the engines.

It keeps the segment's base and the index level, and works out the account value from them whenever it is needed. It
knows a GMDB, a GMAB, and a GLWB for life whose holder is static, each with a fee and a yearly ratchet.
"""

from collections import defaultdict

import numpy as np
from reference_models.plain_model import survival
from scipy.special import ndtr


def credit(terms, ratio):
    """The table in the manual."""
    r = ratio - 1
    gain = terms.trigger if "trigger" in terms.method else np.minimum(terms.participation * r, _cap(terms))
    if terms.floor is not None:
        return np.where(r >= 0, gain, np.maximum(r, -terms.floor))
    within = {"dual_direction": -r, "dual_trigger": terms.trigger}.get(terms.method, 0.0)
    return np.where(r >= 0, gain, np.where(r >= -terms.buffer, within, r + terms.buffer))


def _cap(terms):
    return np.inf if terms.cap is None else terms.cap


def legs(terms, ratio, discount, forward_growth, stdev):
    """For a lognormal index."""
    forward = np.maximum(ratio * forward_growth, 1e-300)

    def score(strike):
        return np.log(forward / strike) / stdev - stdev / 2

    def digital(strike):
        return discount * ndtr(score(strike))

    def call(strike):
        return discount * forward * ndtr(score(strike) + stdev) - strike * digital(strike)

    return legs_from(terms, call, digital, discount, forward)


def legs_from(terms, call, digital, discount, forward):
    """The value of each option that replicates the credit, below 0 for one that is sold."""

    def put(strike):
        return call(strike) - discount * (forward - strike)

    edge, share = 1 - (terms.floor if terms.buffer is None else terms.buffer), terms.participation
    if "trigger" in terms.method:
        gains = [terms.trigger * digital(edge if terms.method == "dual_trigger" else 1)]
    else:
        gains = [share * call(1), *([] if terms.cap is None else [-share * call(1 + terms.cap / share)])]
    if terms.method == "dual_direction":
        return [*gains, put(1), -2 * put(edge), -terms.buffer * (discount - digital(edge))]
    return [*gains, -put(edge)] if terms.floor is None else [*gains, -put(1), put(edge)]


class Segment:
    """The one that is under way at a time from issue, or that starts then."""

    def __init__(self, case, time, now):
        self.terms, self.market, self.now = case.contract.crediting, case.market, now
        self.end = self.terms.years * (np.floor(time / self.terms.years + 1e-9) + 1)
        if self.end - time < self.terms.years - 1e-9:
            self.budget, self.start_yield = case.inforce.option_budget, case.inforce.start_yield
        else:
            self.budget, self.start_yield = sum(self._legs(time, 1.0)), self._yield(time)

    def _yield(self, time):
        near, far = self.market.discount([time - self.now, self.end - self.now])
        return np.log(near / far) / (self.end - time)

    def _legs(self, time, ratio):
        left = self.end - time
        discount, stdev = np.exp(-self._yield(time) * left), self.market.volatility * np.sqrt(left)
        return legs(self.terms, ratio, discount, np.exp(-self.market.dividend_yield * left) / discount, stdev)

    def unit_value(self, time, ratio):
        """The account value for each unit of the base."""
        left = self.end - time
        if left < 1e-9:
            return 1 + credit(self.terms, ratio)
        if left > self.terms.years - 1e-9:
            return np.ones_like(ratio)
        bond, options = 1 - self.budget * left / self.terms.years, self._legs(time, ratio)
        if self.terms.market_value_adjustment:
            bond *= np.exp((self.start_yield - self._yield(time)) * left)
        return np.maximum(bond + sum(options) - self.terms.trading_cost * sum(map(np.abs, options)), 1e-9)


def times_left(case):
    """Now, and each date that is left, in years from issue."""
    now, frequency = case.inforce.elapsed if case.inforce else 0.0, case.contract.frequency
    end = case.contract.term or len(case.policyholder.mortality)
    return np.append(now, np.arange(np.floor(now * frequency + 1e-9) + 1, round(end * frequency) + 1) / frequency)


def price_returns(case, normals):
    """The index's growth factors under the pricing measure, from a column of draws for each period."""
    times, market = times_left(case), case.market
    years, discount = np.diff(times), market.discount(times - times[0])
    drift = np.log(discount[:-1] / discount[1:]) - (market.dividend_yield + market.volatility**2 / 2) * years
    return np.exp(drift + market.volatility * np.sqrt(years) * normals)


class Policy:
    """One entry for each path. `cash` has what is paid at each time, for a holder who is there today."""

    def __init__(self, case, paths, segment=Segment):
        self.new_segment = segment
        self.case, self.contract, self.times = case, case.contract, times_left(case)
        state, premium, ones = case.inforce, case.contract.premium, np.ones(paths)
        self.base = ones * (state.account if state else premium)
        self.ratio = ones * ((state and state.index_ratio) or 1.0)
        self.bases = {name: ones * (getattr(state, name).base if state else premium) for name in case.contract.riders}
        self.segment, self.in_force = segment(case, self.times[0], self.times[0]), ones
        self.date = 0
        self.cash = defaultdict(lambda: np.zeros((paths, len(self.times))))
        self.grown = []  # the account value, the base and the index ratio, as each date's events begin

    @property
    def account(self):
        return self.base * self.segment.unit_value(self.times[self.date], self.ratio)

    def pay(self, key, amount, share=1.0):
        self.cash[key][:, self.date] += self.in_force * share * amount

    def take(self, amount):
        """Returns what the account could pay of it."""
        account = self.account
        self.base = self.base * np.maximum(1 - amount / np.maximum(account, 1e-300), 0.0)
        return np.minimum(amount, account)

    def open_period(self):
        contract, years = self.contract, self.times[self.date + 1] - self.times[self.date]
        if abs(years * contract.frequency - 1) < 1e-9:
            self.pay("expenses", self.account * contract.annual_expense * years)
        rates = {"fees": contract.charge, "fund_fees": contract.fund_fee}
        rates["rider_fees"] = sum(rider.fee for rider in contract.riders.values() if rider.fee_basis == "account")
        if total := sum(rates.values()):
            taken = self.take(-self.account * np.expm1(-total * years))
            for key, rate in rates.items():
                self.pay(key, taken * rate / total)

    def grow(self, growth):
        self.date, self.ratio = self.date + 1, self.ratio * growth
        time, account, ratio = self.times[self.date], self.account, self.ratio
        if time > self.segment.end - 1e-9:
            self.base, self.ratio = account, np.ones_like(ratio)
            self.segment = self.new_segment(self.case, time, self.times[0])
        self.grown.append((account, self.base, ratio))

    def end(self, share, rider):
        """Those who die, or who reach the term, get at least that rider's base."""
        paid = np.maximum(self.account, self.bases.get(rider, 0.0))
        self.pay("benefits", paid, share)
        self.pay("guarantee_cost", paid - self.account, share)
        self.in_force = self.in_force * (1 - share)

    def lapse(self, allowance):
        contract, account = self.contract, self.account
        share = (1 - (1 - self.case.behavior.lapse) ** (1 / contract.frequency)) * (account > 0)
        rates = [*contract.surrender_charge, 0.0]
        rate = rates[min(int(self.times[self.date] + 1e-9), len(rates) - 1)]
        charge = rate * np.maximum(account - np.maximum(allowance, contract.free_withdrawal * account), 0.0)
        self.pay("benefits", account - charge, share)
        self.pay("surrender_charges", charge, share)
        self.in_force = self.in_force * (1 - share)

    def act(self):
        contract = self.contract
        allowance = contract.glwb.rate * self.bases["glwb"] / contract.frequency if contract.glwb else 0.0
        self.lapse(allowance)
        before = self.base
        self.pay("benefits", allowance)
        self.pay("guarantee_cost", allowance - self.take(allowance))
        for name, rider in contract.riders.items():
            if name != "glwb":
                self.bases[name] = self.bases[name] * self.base / np.maximum(before, 1e-300)
            if rider.ratchet and abs(self.times[self.date] - round(self.times[self.date])) < 1e-9:
                self.bases[name] = np.maximum(self.bases[name], self.account)


def run(case, returns, segment=Segment):
    """`returns` has a row of the index's growth factors for each path."""
    policy, contract = Policy(case, len(returns), segment), case.contract
    alive = survival(case.policyholder, policy.times, policy.times[0])
    for period, growth in enumerate(returns.T):
        policy.open_period()
        policy.grow(growth)
        policy.end(1 - alive[period + 1] / alive[period], "gmdb")
        owed = sum(each.fee * policy.bases[name] for name, each in contract.riders.items() if each.fee_basis == "base")
        policy.pay("rider_fees", policy.take(owed / contract.frequency))
        if period + 2 == len(policy.times):
            policy.end(1.0, "gmab")
        else:
            policy.act()
    policy.cash["fees"] += policy.cash["rider_fees"]
    return policy


def present_values(case, returns, segment=Segment):
    """By figure, for each path."""
    policy = run(case, returns, segment)
    discount = case.market.discount(policy.times - policy.times[0])
    keys = ("benefits", "fees", "rider_fees", "surrender_charges", "expenses", "fund_fees", "guarantee_cost")
    found = {key: policy.cash[key] @ discount for key in keys}
    opening = case.inforce.account if case.inforce else case.contract.premium
    return found | {"insurer_npv": opening - found["benefits"] - found["expenses"] - found["fund_fees"]}
