"""A static GMWB whose withdrawals are known today. What is left at its end is then a put on an average."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import DAY, Floats
from vacore.case.case import Case
from vacore.case.support import unsupported
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import Trial, interest_to

_KNOWN_RATES = {"rate_volatility": 0.0, "correlation": 0.0, "speed": 0.0}
_NODES, _WEIGHTS = np.array(_core.PANEL_NODES), np.array(_core.PANEL_WEIGHTS)


def why_not_covered(case: Case) -> str | None:
    if (gmwb := case.contract.gmwb) is None and not case.contract.riders:
        return "a contract with no gmwb"
    if found := unsupported("static_gmwb", case):
        return found[1]
    assert gmwb is not None
    line = case._timeline
    pays_base = gmwb.at_term != "withdrawal" or gmwb.withdrawal_limit == "base"
    if line.continuous and pays_base and _stretches(case)[1] > 1e-9:
        return "a benefit base that is paid at maturity after continuous withdrawals"
    return None


def _stretches(case: Case) -> tuple[list[tuple[float, float, float]], float]:
    """Continuous withdrawals as (from, to, amount a year), in years from now, and what is still owed after them."""
    gmwb, premium, line = case.contract.gmwb, case.contract.premium, case._timeline
    assert gmwb is not None
    steps, start = gmwb._rate_steps, case._start or 0.0
    level = owed = (gmwb.initial_base or premium) / premium
    if case.inforce is not None:
        program = resolve(case).program
        owed, level = (program.slots[program.balances[f"gmwb.{name}"][0]].initial for name in ("base", "amount"))
    end = float(line.times[-1])
    times = sorted({line.elapsed, end, *(time for time in (start, *dict(steps)) if line.elapsed < time < end)})
    stretches = []
    for since, until in itertools.pairwise(times):
        rate = [0.0, *(rate for time, rate in steps if time <= since)][-1] * (since >= start)
        amount = rate * level * case._holder._utilization
        dry = min(since + owed / amount, until) if amount else until
        stretches += [(since, dry, amount), (dry, until, 0.0)]
        owed = max(owed - amount * (dry - since), 0.0)
    if case._runs_off:  # it ends with its last withdrawal
        last = max((k for k, (a, b, amount) in enumerate(stretches) if amount and b > a), default=0)
        stretches = stretches[: last + 1]
    return [(a - line.elapsed, b - line.elapsed, amount) for a, b, amount in stretches if b - a > 1e-6 * DAY], owed


@dataclass(frozen=True)
class Withdrawals:
    """Money is in units of the premium, and times run from now."""

    case: Case
    times: Floats
    amounts: Floats
    edges: Floats  # of the panels of continuous withdrawals; empty on dates
    end: float

    @property
    def account(self) -> float:
        return 1.0 if self.case.inforce is None else self.case.inforce.account / self.case.contract.premium

    def fee_rates(self, trial: Trial) -> dict[str, float]:
        """By the ledger's column."""
        contract = self.case.contract
        return {
            "charge": trial.fees.get("charge", contract.charge),
            "fund_fees": contract.fund_fee,
            "riders.gmwb.fees": trial.fees.get("gmwb", contract.riders["gmwb"].fee),
        }

    def put(self, trial: Trial, account: float) -> tuple[float, _core.Drawdown]:
        """The withdrawals' present value, and the put for each unit of the account."""
        market, fee = self.case.market, sum(self.fee_rates(trial).values())
        volatility = (market._volatility or 0.0) if trial.volatility is None else trial.volatility
        diffusion = _core.Diffusion(volatility=volatility, **market._diffusion or _KNOWN_RATES)
        present = self.amounts * np.exp(-interest_to(self.case, trial, self.times))
        worth = np.minimum(present * np.exp(fee * self.times) / max(account, 1e-30), 1e100)
        return float(present.sum()), _core.Drawdown(diffusion, self.times, self.amounts, worth, self.edges)


def withdrawals(case: Case, *, panels: int = 2, multiple: int = 1) -> Withdrawals:
    """Of a case that is covered. Each even stretch has a `multiple` of panels, and the whole at least `panels`."""
    line = case._timeline
    if not line.continuous:
        # What the contract's own ops pay on an empty account is what they pay on any.
        model = resolve(case, discounted=False, account=0.0)
        rows = _core.trace_path(model.schedule, None, _core.MarketPath([1.0] * line.periods))
        last = np.flatnonzero(np.diff(rows.period, append=line.periods))
        paid = rows.ledger[last, model.program.columns["benefits"]]
        # A contract with no term ends with its last withdrawal.
        last = last[: np.count_nonzero(rows.in_force[last]) + 1]
        paid, times = paid[: len(last)], line.times[: len(last)] - line.elapsed
        return Withdrawals(case, times, np.diff(paid, prepend=0.0), np.empty(0), float(times[-1]))
    stretches = _stretches(case)[0]
    end, market = stretches[-1][1], case.market
    # A panel is short beside each rate at which anything changes, and a curve has a kink at each tenor.
    speeds = ((market._diffusion or _KNOWN_RATES)["speed"], (market._volatility or 0.0) ** 2, 0.6)
    widest = min(end / panels, 3 / max(speeds))
    edges, rates = [0.0], []
    for since, until, amount in stretches:
        for to in [*(tenor for tenor in market._curve.kinks if since + DAY < tenor < until - DAY), until]:
            count, start = multiple * math.ceil((to - edges[-1]) / widest / multiple - 1e-9), edges[-1]
            edges += [start + (to - start) * (k + 1) / count for k in range(count)]
            rates += [amount] * count
    at = np.array(edges)
    widths = (at[1:] - at[:-1])[:, None]
    amounts = np.array(rates)[:, None] * widths * _WEIGHTS
    return Withdrawals(case, (at[:-1, None] + widths * _NODES).ravel(), amounts.ravel(), at, end)
