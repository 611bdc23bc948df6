"""The liability's Greeks."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace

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
from vacore.engines.sampling_error import GREEK_SIZES
from vacore.engines.selection import for_liability
from vacore.errors import InputError
from vacore.results import Figures, Greeks
from vacore.schedule.rates import Trial

_MOST_KEY_RATES = 120
KEY_RATES = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)


def checked_tenors(key_rates: Sequence[float]) -> tuple[float, ...]:
    if not is_list(key_rates):
        refuse("key_rates", key_rates, "give a list of tenors in years, such as [1, 5, 10, 30]")
    if len(key_rates) > _MOST_KEY_RATES:
        problem = f"key_rates has {len(key_rates):,} tenors, and each costs two valuations"
        raise InputError(problem, f"give at most {_MOST_KEY_RATES}", "too_large", key="key_rates")
    tenors = each(number(0, 200, ends="(]"), "key_rates", key_rates) if len(key_rates) else ()
    if any(later <= earlier for earlier, later in itertools.pairwise(tenors)):
        refuse("key_rates", key_rates, "give them in increasing order")
    return tenors


def greeks(case: Case, *, key_rates: Sequence[float] = (), progress: Progress | None = None) -> Greeks:
    """Delta, gamma, vega and rho of `liability`, and rho at each of the tenors `key_rates`, each with its error."""
    check_question(case, progress)
    tenors, numerics = checked_tenors(key_rates), case.numerics
    if (volatility := case.market._volatility) is None:
        refuse(
            "market.kind",
            case.market.kind,
            "its values are not smooth and it has no volatility; use 'black_scholes'",
            "unsupported",
        )
    if case._parts:
        return blended_greeks(case, lambda part: greeks(part, key_rates=tenors, progress=progress))
    if case._holder._has_wealth:
        refuse(
            "behavior.kind",
            case._holder.kind,
            "its figures come from a replay, too noisy for Greeks; use 'optimal'",
            "unsupported",
        )
    # Tax moves what the insurer pays or gets only through the choices of a holder who weighs it.
    if not case._holder._chooses or case._holder._against_insurer:
        case = replace(case, tax=None)
    # Vega needs a little risk even where the case has none, and the engine must be one that can take it.
    job = Job(case, Trial(volatility=max(volatility, 1e-3)), progress, valuations=5 + 2 * len(tenors))
    if job.base_model.chooses and numerics._asks_for_paths:
        key = "engine" if numerics.paths is None else "paths"
        refuse(
            f"numerics.{key}",
            getattr(numerics, key),
            "a replay is too noisy for the Greeks of a holder who chooses; leave it out",
            "unsupported",
        )
    if numerics.quadrature != "exact":
        refuse(
            "numerics.quadrature", numerics.quadrature, "Greeks need the exact integral; leave it out", "unsupported"
        )

    found = Differences(*for_liability(job), tenors, volatility)
    found.refine()
    can_simulate = not (job.base_model.chooses or job.base_model.timeline.continuous or case._holder._picks_start)
    if found.excess > 1 and numerics.engine == "auto" and found.engine.name == "grid" and can_simulate:
        simulated = Differences(job, MonteCarlo(job), tenors, volatility)
        simulated.refine()
        if simulated.excess < found.excess:
            found = simulated

    costly = found.engine.costly() if isinstance(found.engine, Grid) and found.excess > 1 else None
    warnings = shortfall_warnings(job, "the Greeks'", found.excess, found.failure, costly)
    warn(warnings)
    money, money_errors = ((each * case.contract.premium).tolist() for each in (found.values, found.errors))
    count, named_errors = len(GREEK_SIZES), dict(zip(GREEK_SIZES, money_errors, strict=False))
    return Greeks(
        **dict(zip(GREEK_SIZES, money, strict=False)),
        key_rates=tenors,
        key_rate_rho=tuple(money[count:]),
        errors=Figures(named_errors | {"key_rate_rho": tuple(money_errors[count:])}),
        behavior=case._holder.kind,
        engine=found.engine.name,
        version=__version__,
        converged=not warnings,
        warnings=warnings,
        steps=None if found.engine.name == "analytic" else Figures(asdict(found.bumps)),
        underlying="account" if case.contract.crediting is None else "index",
    )
