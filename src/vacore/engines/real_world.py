"""What the holder does in the real world, under the market's drift: from the grid, or from a replay."""

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Estimate, Job, shortfall
from vacore.engines.replicates import FIRST_PATHS, Replicates, path_work, picking
from vacore.engines.running_out import Statistics, can_run_out, running_out
from vacore.engines.starts import starting_at
from vacore.engines.utility import certain_wealth, crra
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import Trial
from vacore.schedule.resolve import Model
from vacore.schedule.tallies import MONEY, PARTIAL_EXCESS

_MAIN = ("withdrawn", "any_withdrawal", "reentries")  # paths are added until these are accurate
_ACTIONS = (*_MAIN, "first_times", "excess_withdrawn", PARTIAL_EXCESS, "surrenders", "step_ups")
_FINAL = ("final_account", "final_base", "final_tax_base", "base_left", "base_whole")
_STATES = ("base_left", "base_whole")
_MOST_WORK = 5e8  # statistics describe a value, and should not take much longer than it


def _aims(job: Job, names: list[str], values: Floats) -> Floats:
    main = np.isin(names, [*_MAIN, *["first_times"] * job.case._holder._adapts])
    return np.where(main, 5 * job.accuracy * np.maximum(values, 0.2), np.inf)


def _replay(job: Job, model: Model, policy: _core.Policy | None, paths: int) -> Replicates:
    replay = Replicates(job, model, policy, tilt=False, what="statistics")
    replay.extend(paths)
    return replay


def _replayed(job: Job, model: Model, estimate: Estimate, names: list[str]) -> tuple[Floats, Floats, int]:
    """Near-ties cost no value but do move these figures, so the policy of the level before is replayed too.

    On the same paths a difference needs few of them, and noise that is well below it is not worth cutting.
    """
    weights, policies = picking(model, names), estimate.policies[-2:] if model.chooses else ()
    replay, change = _replay(job, model, estimate.policy, FIRST_PATHS), np.zeros(len(names))
    if len(policies) == 2:
        change = np.abs(_replay(job, model, policies[0], FIRST_PATHS).figures(weights)[0] - replay.figures(weights)[0])
    work = min(_MOST_WORK * job.case.numerics.effort, job.budget.left)
    if model.program.searches_amounts and model.household is None:  # then paths are costly, and near-ties are many
        work = min(work, job.budget.spent / 4)
    most_paths = work / path_work(model) / (1 if model.household is None else 2)
    replay.refine(weights, lambda found: np.maximum(_aims(job, names, found), change), most_paths)
    if len(policies) == 2 and replay.paths > 8 * FIRST_PATHS:
        before, last = (_replay(job, model, policy, replay.paths // 8).figures(weights)[0] for policy in policies)
        change = np.abs(before - last)
    values, noise = replay.figures(weights)
    return values, noise + change, replay.paths


def _from_grid(
    job: Job, trial: Trial, model: Model, estimate: Estimate, names: list[str]
) -> tuple[Floats, Floats] | None:
    """None unless the grid gives them quickly and closely."""
    if estimate.tally is None or model.timeline.continuous:
        return None
    # A base's chance of standing on one value needs a node there that nothing is interpolated from.
    exact = model.program.lands_on_nodes and not model.layout.is_scaled
    idle = {
        "first_times": not job.case._holder._adapts,
        "reentries": not job.case._reenters,
        "step_ups": "step_up" not in job.case._actions,
    }
    wanted = [name for name in names if not idle.get(name) and (exact or name not in _STATES)]
    tallied = resolve(job.case, trial, real_world=True, discounted=False, only=wanted)
    try:
        values, errors = (picking(tallied, names)[:, :-2] @ each for each in estimate.tally(tallied))
    except (_core.StrayState, _core.GridFault):
        return None
    if not shortfall(errors, _aims(job, names, values)) <= 20:
        return None
    if not exact and (states := np.isin(names, _STATES)).any():
        replayed = _replay(job, model, estimate.policy, FIRST_PATHS).figures(picking(model, names))
        return np.where(states, replayed[0], values), np.where(states, replayed[1], errors)
    return values, errors


def _among_survivors(tallies: Statistics, survival: float) -> Statistics:
    """A holder who has left the contract has nothing in it."""
    shares = {name: (value / survival, error / survival) for name, (value, error) in tallies.items()}
    for name, opposite in (("base_used_up", "base_left"), ("base_reduced", "base_whole")):
        if opposite in shares:
            chance, error = shares.pop(opposite)
            shares[name] = (max(1 - chance, 0.0), error)
    return shares


def real_world_statistics(job: Job, trial: Trial, estimate: Estimate) -> Statistics:
    """Without a drift there is only a start date that was picked at issue."""
    case, picked = job.case, {} if estimate.start is None else {"start": estimate.start}
    if case.market.drift is None:
        return picked
    if estimate.start is not None:
        case = starting_at(case, estimate.start[0])
    model = resolve(case, trial, refinement=1, real_world=True, discounted=False)
    bought = case._holder._buys_contract
    final = [name for name in _FINAL if name in model.program.columns and model.acts and bought]
    names = [*_ACTIONS, *final, *["lifetime_utility"] * (model.household is not None)]
    values, errors = np.zeros((2, len(names)))
    if estimate.tallies is not None:
        values, errors = np.array([estimate.tallies.get(name, 0.0) for name in names]), errors + 1e-10
    elif (on_grid := _from_grid(job, trial, model, estimate, names)) is not None:
        values, errors = on_grid
    elif model.acts:
        values, errors, paths = _replayed(job, model, estimate, names)
        if model.timeline.continuous and not model.chooses:
            coarser = resolve(case, trial, real_world=True, discounted=False)
            coarse, coarse_errors = _replay(job, coarser, None, paths).figures(picking(coarser, names))
            values, errors = 2 * values - coarse, 2 * errors + coarse_errors + 0.25 * np.abs(values - coarse)
    units = np.where(np.isin(names, MONEY), case.contract.premium, 1.0)
    found = dict(zip(names, zip((values * units).tolist(), (errors * units).tolist(), strict=True), strict=True))
    (times, times_error), (chance, chance_error) = found.pop("first_times"), found["any_withdrawal"]
    if case._holder._adapts and chance > 0:  # among those who live to start
        found["start"] = (times / chance, (times_error + chance_error * times / chance) / chance)
    if not case._reenters:
        found["reentries"] = (0.0, 0.0)
    if PARTIAL_EXCESS not in model.program.columns:
        found[PARTIAL_EXCESS] = (0.0, 0.0)
    if "step_up" not in case._actions:
        del found["step_ups"]
    if model.household is not None:  # a check on the grid's own figure
        (utility, error), aversion = found.pop("lifetime_utility"), model.household.risk_aversion
        worth, premium = float(model.household.worth[0]), case.contract.premium
        equivalent = float(certain_wealth(np.array(utility / worth), aversion))
        found["replayed_utility"] = (
            worth * float(crra(premium * equivalent, aversion)),
            error * premium ** (1 - aversion),
        )
    at_term = _among_survivors({name: found.pop(name) for name in final}, float(np.prod(1 - model.timeline.deaths)))
    rider = case.contract._withdrawal_rider
    if rider is not None and rider._needs_life and can_run_out(model):  # a replay of its own, which others are spared
        found |= running_out(job, case, trial, estimate).statistics
    return found | at_term | picked
