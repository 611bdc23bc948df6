"""The liability's Greeks."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from vacore._support.progress import Progress, warn
from vacore._support.validation import each, is_list, number, refuse
from vacore._support.version import __version__
from vacore.analysis.blends import blended_greeks
from vacore.analysis.differences import Differences
from vacore.analysis.value import check_question, shortfall_warnings
from vacore.case.case import Case
from vacore.engines.grid import Grid
from vacore.engines.job import Job
from vacore.engines.monte_carlo import MonteCarlo
from vacore.engines.selection import choose_engine, for_liability
from vacore.errors import InputError
from vacore.results import Figures, Greeks
from vacore.schedule.ledger import SPREAD
from vacore.schedule.rates import Trial

_MOST_KEY_RATES = 120
KEY_RATES = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)


def checked_tenors(given: Sequence[float], key: str = "key_rates") -> tuple[float, ...]:
    if not is_list(given):
        refuse(key, given, "give a list of tenors in years, such as [1, 5, 10, 30]")
    if len(given) > _MOST_KEY_RATES:
        problem = f"{key} has {len(given):,} tenors, and each costs two valuations"
        raise InputError(problem, f"give at most {_MOST_KEY_RATES}", "too_large", key=key)
    tenors = each(number(0, 200, ends="(]"), key, given) if len(given) else ()
    if any(later <= earlier for earlier, later in itertools.pairwise(tenors)):
        refuse(key, given, "give them in increasing order")
    return tenors


def _of_spread(named: dict[str, Any]) -> Figures:
    return Figures({"value" if name == "liability" else name: money for name, money in named.items()})


def greeks(
    case: Case, *, key_rates: Sequence[float] = (), vega_tenors: Sequence[float] = (), progress: Progress | None = None
) -> Greeks:
    """Delta, gamma, vega and rho of the `liability`, each with its error.

    Under Heston's model there is also a vega to the long-run volatility.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        key_rates: The tenors, in years from now, by which to split rho.
        vega_tenors: The tenors, in years from now, by which to split vega.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    tenors, terms, numerics = checked_tenors(key_rates), checked_tenors(vega_tenors, "vega_tenors"), case.numerics
    if (volatility := case.market._volatility) is None:
        refuse(
            "market.kind",
            case.market.kind,
            "this market has no volatility and its values are not smooth, so it has no Greeks; use 'black_scholes'",
            "unsupported",
        )
    if case._parts:
        return blended_greeks(case, lambda part: greeks(part, key_rates=tenors, vega_tenors=terms, progress=progress))
    if case._holder._has_wealth:
        refuse(
            "behavior.kind",
            case._holder.kind,
            "this behavior is valued by simulation, which is too noisy for its Greeks; use 'optimal'",
            "unsupported",
        )
    # Tax moves what the insurer pays or gets only through the choices of a holder who weighs it.
    if not case._holder._chooses or case._holder._against_insurer:
        case = replace(case, tax=None)
    # Vega needs a little risk even where the case has none, and the engine must be one that can take it, and paces.
    trial = Trial(volatility=max(volatility, 1e-3), paces=((terms[0], 1.0),) if terms else ())
    job = Job(case, trial, progress, valuations=5 + 2 * len(tenors + terms))
    if job.base_model.chooses and numerics._asks_for_paths:
        key = "engine" if numerics.paths is None else "paths"
        refuse(
            f"numerics.{key}",
            getattr(numerics, key),
            "simulation is too noisy for the Greeks of a policyholder who chooses; leave it out",
            "unsupported",
        )
    if numerics.quadrature != "exact":
        refuse(
            "numerics.quadrature", numerics.quadrature, "Greeks need the exact integral; leave it out", "unsupported"
        )

    found = Differences(*for_liability(job), tenors, terms)
    found.refine()
    can_simulate = not (job.base_model.chooses or job.base_model.timeline.continuous or case._holder._picks_start)
    if found.excess > 1 and numerics.engine == "auto" and found.engine.name == "grid" and can_simulate:
        simulated = Differences(job, MonteCarlo(job), tenors, terms)
        simulated.refine()
        if simulated.excess < found.excess:
            found = simulated

    costly = found.engine.costly() if isinstance(found.engine, Grid) and found.excess > 1 else None
    warnings = shortfall_warnings(job, "the Greeks'", found.excess, found.failure, costly)
    spread, spread_errors = {}, {}
    if case.contract.crediting is not None:
        own = Differences(job, choose_engine(job, keep_policy=False), tenors, terms, SPREAD)
        own.refine()
        warnings += shortfall_warnings(job, "the crediting spread's Greeks'", own.excess, own.failure)
        spread, spread_errors = ({SPREAD: _of_spread(own.named(each))} for each in (own.values, own.errors))
    warn(warnings)
    steps = {name: step for name, step in asdict(found.bumps).items() if step is not None}
    return Greeks(
        **found.named(found.values),
        key_rates=tenors,
        vega_tenors=terms,
        errors=Figures(found.named(found.errors) | spread_errors),
        behavior=case._holder.kind,
        engine=found.engine.name,
        version=__version__,
        converged=not warnings,
        warnings=warnings,
        steps=None if found.engine.name == "analytic" else Figures(steps),
        crediting_spread=spread.get(SPREAD),
    )
