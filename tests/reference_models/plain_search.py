"""An optimal holder by brute force: nested integration, a dense search over withdrawals, and no grid."""

import math

import numpy as np
from reference_models.plain_model import Rules, ratio, survival
from scipy.special import ndtr


class BruteForce:
    """The holder's value, over `nodes` returns a period.

    The search tries `amounts` even steps up to the limit, and then halves the step `halvings` times around the best.
    """

    def __init__(self, case, nodes, amounts, halvings):
        self.rules = rules = Rules(case)
        self.discount = math.exp(-rules.rate * rules.dt)
        self.spread = case.market.volatility * math.sqrt(rules.dt)
        alive = survival(case.policyholder, np.arange(rules.term + 1) * rules.dt)
        self.dying = 1 - alive[1:] / alive[:-1]
        scores = np.linspace(-5, 5, nodes)
        self.weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        returns = np.exp(self.spread * scores)
        self.growth = rules.growth(returns / (returns @ self.weights) / self.discount)
        self.shares, self.halvings = np.linspace(0, 1, amounts), halvings

    def value(self):
        return self.period(self.rules.issue(1), 1)[0]

    def period(self, state, n):
        rules = self.rules
        rules.open_period(state, n)
        if n == rules.term:
            return self.last_period(state, n)
        state = state.mapped(lambda x: np.repeat(x, len(self.growth)))
        state.account = (state.account.reshape(-1, len(self.growth)) * self.growth).ravel()
        rules.before_deaths(state, n)
        on_death = rules.death(state, n)["benefits"]
        rules.after_deaths(state, n)
        values = self.dying[n - 1] * on_death + (1 - self.dying[n - 1]) * self.best_action(state, n)
        return self.discount * values.reshape(-1, len(self.growth)) @ self.weights

    def best_action(self, state, n):
        rules = self.rules
        actions = rules.behavior.actions if n % rules.withdrawal_gap == 0 else ()
        best = rules.surrender(state, n)["benefits"] if "surrender" in actions else -np.inf
        allowance, limit = rules.allowance(state, n), rules.limit(state, n)
        amounts = [0 * limit]
        if "allowance" in actions or "withdraw" in actions:
            amounts.append(allowance)
        if "withdraw" in actions:
            # The value has kinks or jumps at these amounts, which an even search would only come near.
            corners = [state.account, state.account * (1 - 1e-9), limit * 1e-9]
            if rules.gmwb:
                base, next_allowance = rules.base(state, "gmwb"), rules.allowance(state, n + 1)
                corners += [base - k * next_allowance for k in range(rules.term - n + 1)]
            amounts += [np.clip(corner, 0, limit) for corner in corners] + [x * limit for x in self.shares[1:]]

        def worth(amount):
            after = state.mapped(lambda x: x)
            paid = rules.withdraw(after, n, amount)["benefits"]
            rules.after_holder(after, n)
            return paid - rules.close_date(after, n)["later_premiums"] + self.period(after, n + 1)

        values = np.array([worth(amount) for amount in amounts])
        top, chosen = values.max(axis=0), np.take_along_axis(np.array(amounts), values.argmax(axis=0)[None], 0)[0]
        for halving in range(1, 1 + self.halvings * ("withdraw" in actions)):
            step = limit * self.shares[1] / 2**halving
            for amount in (np.maximum(chosen - step, 0), np.minimum(chosen + step, limit)):
                value = worth(amount)
                top, chosen = np.maximum(top, value), np.where(value > top, amount, chosen)
        return np.maximum(best, top)

    def last_period(self, state, n):
        """What is paid at the term is piecewise linear in the account, so its value is a sum of calls."""
        rules, contract = self.rules, self.rules.contract
        risky = state.account * contract.equity_share / self.discount
        safe = state.account * rules.growth(0.0)

        def call(strike):
            moneyness = ratio(risky, strike - safe)
            high = np.log(np.where(moneyness > 0, moneyness, 1.0)) / self.spread + self.spread / 2
            price = risky * ndtr(high) - (strike - safe) * ndtr(high - self.spread)
            return np.where(moneyness > 0, price, np.maximum(risky + safe - strike, 0))

        on_death = risky + safe
        if gmdb := contract.gmdb:
            base = rules.base(state, "gmdb")
            on_death = base + (1 + gmdb.earnings_share) * call(base)
            if gmdb.earnings_cap is not None:
                on_death -= gmdb.earnings_share * call(base * (1 + gmdb.earnings_cap / gmdb.earnings_share))
        rules.roll_up(state, n)
        fees, floor = sum(rules.base_fees_owed(state, n).values()), 0 * risky
        for _, net in rules.living_guarantees(state, n).values():
            floor = np.maximum(floor, net)
        # No guarantee is below the allowance, so an account that beats the floor is charged on its last unit.
        charge = rules.surrender_rate(n) * contract.surrender_charge_at_maturity
        free = np.minimum(rules.allowance(state, n), floor)
        on_survival = floor + (1 - charge) * call(fees + free + (floor - free) / (1 - charge))
        return self.discount * (self.dying[n - 1] * on_death + (1 - self.dying[n - 1]) * on_survival)
