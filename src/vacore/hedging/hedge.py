"""Projects a hedge: the hedger's model gives the Greeks, and the world gives the paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.memory import fits
from vacore._support.progress import Progress, warn
from vacore._support.units import Floats, Mask
from vacore._support.validation import label, number, refuse, whole
from vacore.analysis.start_costs import with_fixed_start
from vacore.analysis.value import accuracy_warnings, check_question
from vacore.case.case import Case
from vacore.engines.job import Estimate, Job
from vacore.engines.selection import solve_policy
from vacore.errors import InputError
from vacore.hedging import outcomes
from vacore.hedging.checks import check_history, check_model, world_of
from vacore.hedging.greeks_grid import GreeksGrid
from vacore.hedging.history import index_growth
from vacore.hedging.states import Link, links_between, states_reached, untracked
from vacore.hedging.steps import HedgeLine, SteppedMarket, hedge_line
from vacore.results import Figures, Hedge
from vacore.results.hedge import BOND_TERM, DEFAULT_PATHS, LEAST_PATHS

_PATH_BYTES = 160


@dataclass(frozen=True)
class _Side:
    """The hedger's model, or the world."""

    job: Job
    market: SteppedMarket

    @classmethod
    def of(cls, job: Job, rebalance: float, *, with_bonds: bool, equity_share: float) -> "_Side":
        line = hedge_line(job.base_model.timeline, rebalance, splits_first=with_bonds)
        return cls(job, SteppedMarket(job.case, line, equity_share=equity_share))

    @property
    def line(self) -> HedgeLine:
        return self.market.line

    def liability(self, estimate: Estimate) -> outcomes.Figure:
        row = self.job.names.index("liability")
        return float(estimate.values[row]), float(estimate.errors[row])


def _bond_term(case: Case, bond_term: float | None, rebalance: float) -> float:
    if bond_term is None:
        return max(BOND_TERM, 1 / rebalance) * case.market._random_rates
    bond_term = float(number(0, 100)("bond_term", bond_term))
    if bond_term and not case.market._random_rates:
        problem = "the model's interest rates are not stochastic, so it has no rho to hedge"
        refuse("bond_term", bond_term, f"{problem}; use market.kind = 'hull_white', or leave it out", "unused")
    if 0 < bond_term < 1 / rebalance:
        refuse(
            "bond_term",
            bond_term,
            f"the bonds would mature before the next trade; give at least {1 / rebalance:.3g} years",
        )
    return bond_term


def _padded(by_step: Floats, steps: int) -> Floats:
    """A model's figures over the world's steps."""
    return np.pad(by_step[:steps], (0, max(steps - len(by_step), 0)), mode="edge")


def _bonds(model: _Side, world: _Side, term: float) -> _core.HedgeBonds:
    years, steps = world.line.years, world.line.periods
    maturity = term + np.maximum.accumulate(np.where(world.line.trades, years[:-1], 0.0))
    interest, loading = world.market.bond(np.append(maturity - years[:-1], 0.0))
    end_interest, end_loading = world.market.bond(np.append(0.0, np.maximum(maturity - years[1:], 0.0)))
    own = model.market.bond(np.full(model.line.periods + 1, term))[1]
    return _core.HedgeBonds(
        interest=interest[:-1],
        loading=loading[:-1],
        end_interest=end_interest[1:],
        end_loading=end_loading[1:],
        per_slope=_padded(-1 / np.append(own[1], own[1:]), steps),
    )


def _observed(link: Link, model: _Side, world: _Side) -> _core.Observed:
    factor = link.factor[world.line.contract_periods]
    if link.own == model.market.rules.rate_score:  # each counts the rate's surprise in its own standard deviations
        own = _padded(model.market.rate_deviations, len(factor))
        factor = world.market.rate_deviations[:-1] / np.where(own > 0, own, 1.0)
    return _core.Observed(own=link.own, world=link.world, factor=factor)


def _figures(found: _core.HedgeResult, liability: float, mesh: int) -> dict[str, outcomes.Figure]:
    unhedged = liability - found.claims[0]
    hedged = unhedged + found.gains[mesh] - found.costs[mesh]
    figures = {
        f"{side}.{name}": figure
        for side, results in (("hedged", hedged), ("unhedged", unhedged))
        for name, figure in outcomes.distribution(results).items()
    }
    return figures | {
        "trading_costs": outcomes.mean_of(found.costs[mesh]),
        "effectiveness": outcomes.effectiveness(hedged, unhedged),
    }


def _ledger(found: _core.HedgeResult, line: HedgeLine, trades: Mask, liability: float, premium: float) -> Figures:
    unhedged = liability - found.claims_so_far - found.liability
    columns = {
        "time": line.elapsed + line.years,
        "index": found.index,
        "in_force": found.weight / found.discount,
        "account": premium * found.account,
        **{name: premium * getattr(found, name) / found.discount for name in ("liability", "futures", "bonds")},
        "fees_less_claims": -premium * found.claims_so_far,
        "hedge_gains": premium * found.gains_so_far,
        "trading_costs": premium * found.costs_so_far,
        "unhedged": premium * unhedged,
        "hedged": premium * (unhedged + found.gains_so_far - found.costs_so_far),
    }
    return Figures({name: column[np.append(trades, True)] + 0.0 for name, column in columns.items()})


def _notes(model: _Side, world: _Side, links: list[Link], *, drawn: bool) -> list[str]:
    notes = [note for note in world.job.case.notes if note not in model.job.case.notes]
    if drawn and world.job.case.market.drift is None:
        notes.append("there is no market.drift, so the index grows at the interest rate")
    if names := untracked(model.job.base_model, links):
        notes.append(f"the world does not track {' or '.join(names)}, so the model uses the opening value throughout")
    if world.line.periods > model.line.periods:
        notes.append(f"the model's contract ends in {model.line.years[-1]:.3g} years, and the world's is then unhedged")
    return notes


def _path_count(case: Case, paths: int | None) -> int:
    key, paths = ("paths", paths) if paths is not None else ("numerics.paths", case.numerics.paths or DEFAULT_PATHS)
    count: int = whole(LEAST_PATHS, 2**31)(key, paths)
    if not fits(count * _PATH_BYTES):
        refuse(key, paths, f"these paths need {count * _PATH_BYTES / 1e9:,.1f} GB of memory; give fewer", "too_large")
    return count


def hedge(
    case: Case,
    *,
    rebalance: float = 12,
    world: Mapping[str, Any] | None = None,
    trading_cost: float = 0.0,
    basis_risk: float = 0.0,
    bond_term: float | None = None,
    history: Any = None,
    column: str | None = None,
    paths: int | None = None,
    trace: int = 0,
    progress: Progress | None = None,
) -> Hedge:
    """The insurer's result with and without a dynamic hedge of the `liability`.

    The hedge holds index futures against delta and, if the model's interest rates are random, zero-coupon bonds against
    rho. See `docs/hedging.md`.

    Args:
        case: The contract, and the hedger's model of the market and the policyholder.
        rebalance: The number of trades a year.
        world: The dotted keys in which what really happens differs from the model, such as `{"market.volatility":
            0.25}`.
        trading_cost: The transaction cost, as a share of the amount of each trade.
        basis_risk: The yearly volatility of the fund's return over the index's.
        bond_term: The term in years of the bonds that hedge rho under random rates: 10 by default, and 0 for none.
        history: A file or DataFrame of dates and prices or returns. The index then follows it, as a backtest.
        column: The column of the history to use, if it has several.
        paths: The number of simulated paths of the index. The default is `numerics.paths`, or else 10,000.
        trace: The number of the path whose ledger is kept, from 0.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    rebalance = number(0.01, 1000)("rebalance", rebalance)
    trading_cost = number(0, 0.1, decimal=True)("trading_cost", trading_cost)
    basis_risk = number(0, 0.5, decimal=True)("basis_risk", basis_risk)
    check_model(case)
    term, real = _bond_term(case, bond_term, rebalance), world_of(case, world)
    if history is not None:
        check_history(real, world, paths)
    elif column is not None:
        refuse("column", column, "it picks a column of a history; give one, or leave this out", "unused")

    side = partial(_Side.of, rebalance=rebalance, with_bonds=term > 0)
    job = Job(with_fixed_start(case, progress), progress=progress)
    model = side(job, equity_share=case.contract.equity_share)
    actual = side(job if real is case else Job(with_fixed_start(real, progress), progress=progress), equity_share=1.0)
    notes, growth = list[str](), np.empty((0, 0))
    if history is not None:
        growth = index_growth(
            history, column and label("column", column), actual.line, max(rebalance, actual.line.frequency), notes
        )
    count = growth.shape[1] or _path_count(case, paths)
    trace = whole(0, count - 1)("trace", trace)

    grid = GreeksGrid(job)
    estimate = grid.estimate(job.trial, np.where(np.array(job.names) == "liability", job.accuracy, np.inf))
    solved = estimate if actual.job is job else solve_policy(actual.job)
    policy = None if solved is None else solved.policy
    same_holder = (job.case._holder, case.tax) == (actual.job.case._holder, real.tax)
    links = links_between(job.base_model, actual.job.base_model, same_holder=same_holder)
    if not same_holder or real.policyholder != case.policyholder:
        grid.cover(lambda axes: states_reached(job.base_model, axes, links, actual.job.base_model, policy))

    trades = actual.line.trades | (np.arange(actual.line.periods) == model.line.periods)
    grids = grid.values(estimate.level, model.market, rebalance)
    if actual.job is job:  # the holder then decides exactly as the deltas assume
        policy = grids[-1].solved.policy
    hedger = _core.Hedger(
        values=grids,
        observed=[_observed(link, model, actual) for link in links],
        trades=trades,
        cost=trading_cost,
        bonds=_bonds(model, actual, term) if term else None,
    )
    happens = _core.World(
        index=actual.market.for_core(real_world=True),
        index_initial=actual.market.initial,
        starts=actual.line.starts.tolist(),
        equity_share=case.contract.equity_share,
        tracking=basis_risk * np.sqrt(actual.line.lengths),
        liability=actual.job.weights[actual.job.names.index("liability")].tolist(),
        rate_score=actual.market.rules.rate_score,
        score_shift=actual.market.score_shifts(actual.job.base_model.market),
    )
    found = _core.run_hedge(
        actual.job.base_model.schedule,
        policy,
        happens,
        hedger,
        paths=count,
        seed=case.numerics.seed,
        threads=min(job.threads, actual.job.threads),
        traced=trace,
        history=growth,
        progress=job.reporter("hedged paths"),
    )
    if not (np.isfinite(found.claims).all() and np.isfinite(found.gains).all()):
        raise InputError("the paths of this case overflow", "lower market.volatility or market.drift", "too_large")

    premium, (liability, shift) = case.contract.premium, model.liability(estimate)
    warnings = accuracy_warnings(job, estimate) + (() if actual.job is job else accuracy_warnings(actual.job, solved))
    warn(warnings)
    values, errors = {"liability": premium * liability}, {"liability": premium * shift}
    shift += 0.0 if solved is None or solved is estimate else actual.liability(solved)[1]
    coarse = _figures(found, liability, 0)
    for name, (value, noise) in _figures(found, liability, 1).items():
        unit = 1.0 if name == "effectiveness" else premium
        moves = "." in name and not name.endswith("deviation")  # with the liability
        values[name] = unit * value
        errors[name] = unit * (
            noise * (history is None or basis_risk > 0) + abs(value - coarse[name][0]) + shift * moves
        )
    unhedged = premium * (liability - found.claims[0])
    by_path = {"hedged": unhedged + premium * (found.gains[1] - found.costs[1]), "unhedged": unhedged}
    return Hedge(
        **Figures(values),
        errors=Figures(errors),
        by_path=Figures({"path": np.arange(count)} | by_path | {"trading_costs": premium * found.costs[1]}),
        ledger=_ledger(found, actual.line, trades, liability, premium),
        rebalance=rebalance,
        bond_term=term,
        paths=count,
        is_history=history is not None,
        behavior=case._holder.kind,
        world_behavior=real._holder.kind,
        converged=not warnings,
        warnings=warnings,
        notes=tuple(notes + _notes(model, actual, links, drawn=history is None)),
    )
