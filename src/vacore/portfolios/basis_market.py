"""The `[market]` and `[scenarios]` tables of a basis. `docs/scenarios.md` describes each key."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.units import TIMES_A_YEAR, Floats
from vacore._support.validation import each, field, flag, is_list, missing, number, one_of, refuse, table
from vacore.case.parsing import made_market
from vacore.errors import renaming
from vacore.inputs.market import MARKETS, Market
from vacore.inputs.volatility import VOLATILITY
from vacore.io.tables.frames import is_frame
from vacore.markets.binomial import Binomial
from vacore.markets.black_scholes import BlackScholes
from vacore.markets.heston import Heston
from vacore.markets.short_rate import RATE_VOLATILITY, REVERSION
from vacore.portfolios.cells import squeezed
from vacore.portfolios.correlation import checked_correlation
from vacore.portfolios.index_risk import lognormal, with_keys
from vacore.portfolios.key_checks import one_name, some_names

_MOST_INDICES = 16
# The keys of a fund's own law, each with the levels of lists that it has in a single case.
_OWN_KEYS = {"implied_volatility": 2, "volatilities": 1, "excess_drifts": 1} | dict.fromkeys(
    (
        *("volatility", "dividend_yield", "rate_correlation", "jump_intensity", "jump_mean", "jump_volatility"),
        *("long_run_volatility", "variance_reversion", "vol_of_vol", "variance_correlation", "drift"),
    ),
    0,
)


def _table(key: str, value: Any) -> Any:
    return value if isinstance(value, np.ndarray) or is_frame(value) else one_name(key, value)


def _tables(key: str, value: Any) -> tuple[Any, ...]:
    """Names of files, arrays or DataFrames."""
    return each(_table, key, value) if is_list(value) and getattr(value, "ndim", 1) == 1 else (_table(key, value),)


@table("scenarios")
class ScenarioFiles:
    files: tuple[Any, ...] = field(_tables)
    kind: str = field(one_of("cumulative", "growth", "returns"))
    real_world: bool = field(flag, default=False)
    rates: Any = field(_table, default=None)
    long_yields: Any = field(_table, default=None)
    long_tenor: float | None = field(number(1, 50), default=None)
    compounding: str | None = field(one_of(*TIMES_A_YEAR), default=None)
    rate_units: str | None = field(one_of("percent", "decimal"), default=None)
    rates_at: str | None = field(one_of("start", "end"), default=None)
    mean_reversion: float | None = field(REVERSION, default=None)
    rate_volatility: float | None = field(RATE_VOLATILITY, default=None)

    def __post_init__(self) -> None:
        for key in ("long_yields", "long_tenor", "compounding", "rate_units", "rates_at", "mean_reversion"):
            if self.rates is None and (given := getattr(self, key)) is not None:
                refuse(
                    f"scenarios.{key}",
                    given,
                    "it applies only to scenarios.rates; give those, or leave it out",
                    "unused",
                )
        if self.rates is not None and self.compounding is None:
            missing("scenarios.compounding", f"say how the yearly rates are quoted: {', '.join(TIMES_A_YEAR)}")
        if self.rate_volatility is not None and self.mean_reversion is None:
            missing("scenarios.mean_reversion", "give it too, or leave out scenarios.rate_volatility")
        if self.long_yields is not None and self.long_tenor is None:
            missing("scenarios.long_tenor", "give the term of scenarios.long_yields, in years")
        if self.long_yields is None and self.long_tenor is not None:
            cure = "it is the term of scenarios.long_yields; give those, or leave it out"
            refuse("scenarios.long_tenor", self.long_tenor, cure, "unused")


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if is_list(value) else 0


def _by_index(keys: Mapping[str, Any], count: int | None) -> dict[str, Any]:
    """The keys that have an entry for each of so many indices, which is one more level of lists than a case's."""
    lists = {key: keys[key] for key, depth in _OWN_KEYS.items() if _depth(keys.get(key)) > depth}
    for key, given in lists.items():
        if len(given) != count or _depth(given) > _OWN_KEYS[key] + 1:
            one = "number" if _OWN_KEYS[key] == 0 else "list"
            refuse(f"market.{key}", given, f"give one {one}, or a list with one for each of market.indices")
    return lists


def _constant_volatility(keys: Mapping[str, Any]) -> float | None:
    """That of an index whose keys leave a random volatility no way to move."""
    if _depth(levels := keys.get("volatilities", ())) == 1 and len(levels):
        first = VOLATILITY("market.volatilities[0]", levels[0])
        drifts = keys.get("excess_drifts", ())
        alike = all(level == first for level in levels) and is_list(drifts) and all(each == 0 for each in drifts)
        return first if alike else None
    jumps_beside_rates = keys.get("jump_intensity") and keys.get("rate_volatility")
    if (
        keys.get("vol_of_vol") == 0
        and keys.get("long_run_volatility") == keys.get("volatility", "")
        and not jumps_beside_rates
    ):
        return float(VOLATILITY("market.volatility", keys["volatility"]))
    return None


def _index_market(keys: dict[str, Any], make: Callable[[dict[str, Any]], Market]) -> Market:
    """One of several. One of constant volatility is lognormal, so it may be cash, or correlate with the rate."""
    correlation = keys.pop("rate_correlation", 0) if keys.get("kind") == Heston.kind else 0
    if (constant := _constant_volatility(keys)) is None:
        market = make(keys)
    else:  # the kind checks the other keys, with a volatility that it allows
        allowed = {
            key: np.ones_like(keys[key], float).tolist()
            for key in ("long_run_volatility", "volatilities")
            if key in keys
        }
        market = lognormal(make(keys | allowed), constant, jumps=True)
    if correlation == 0:
        return market
    if constant is None or not market._random_rates:
        cure = "under 'heston' only an index of constant volatility can be correlated with interest rates; give 0"
        refuse("market.rate_correlation", correlation, cure, "unsupported")
    return with_keys(market, rate_correlation=correlation)


def _markets(keys: dict[str, Any], count: int | None, folder: Path) -> tuple[Market, ...]:
    lists, made = _by_index(keys, count), list[Market]()

    def make(own: dict[str, Any]) -> Market:
        """Only the first reads any curve's file."""
        if made:
            return with_keys(made[0], **{key: own[key] for key in _OWN_KEYS if key in own})
        made.append(made_market(own, folder))
        return made[0]

    markets = []
    for place in range(count or 1):
        own = keys | {key: given[place] for key, given in lists.items()}
        with ExitStack() as names:
            for key in lists:
                names.enter_context(renaming(f"market.{key}", f"market.{key}[{place}]"))
            markets.append(_index_market(own, make) if (count or 1) > 1 else make(own))
        drifts = own.get("vol_of_vol") == 0 and own["long_run_volatility"] != own["volatility"]
        if drifts and "vol_of_vol" in lists and "long_run_volatility" not in lists:
            why = f"index {place + 1} has a vol_of_vol of 0, but its volatility would still drift to this level"
            cure = f"{why}; give a list with one for each index"
            refuse("market.long_run_volatility", own["long_run_volatility"], cure, "conflict")
    return tuple(markets)


def _refuse_unused(keys: Mapping[str, Any], *, generated: bool, may_drift: bool) -> None:
    what = "generated scenarios are risk-neutral" if generated else "scenario files are used as given"
    unused = [] if generated and may_drift else ["drift", "excess_drifts"]
    if is_list(drifts := keys.get("drift", ())) and any(each is None for each in drifts):
        refuse("market.drift", drifts, "give a number for every index")
    if not generated:
        unused += ["correlation"]  # a volatility may price options
        unused += [
            key for key in ("jump_intensity", "jump_mean", "jump_volatility") if is_list(keys.get(key)) or keys.get(key)
        ]
    for key in unused:
        if key in keys:
            other = ", or write real-world files with 'vacore scenarios'" * generated
            refuse(f"market.{key}", keys[key], f"{what}; leave it out{other}", "unused")
    kind = one_of(*MARKETS)("market.kind", keys.get("kind", BlackScholes.kind))
    if not generated and kind != BlackScholes.kind:
        refuse("market.kind", kind, f"{what}; leave it out, and give any interest rates in scenarios.rates", "unused")
    if kind == Binomial.kind:
        refuse(
            "market.kind",
            kind,
            "a binomial tree cannot give a block's monthly scenarios; use 'black_scholes'",
            "unsupported",
        )
    if generated and kind == BlackScholes.kind and not {"volatility", "implied_volatility"} & keys.keys():
        missing("market.volatility", "give it, or scenario files in [scenarios]")


def read_market(
    given: Any, folder: Path, *, generated: bool, may_drift: bool = False
) -> tuple[tuple[str, ...], tuple[Market, ...], Floats | None]:
    """The indices' names, their markets, and for generated scenarios their correlations."""
    if not isinstance(given, Mapping):
        missing("market", "a basis needs a [market] table with a rate or a curve")
    keys = {key: value for key, value in given.items() if value is not None}
    listed = keys.pop("indices", None)
    indices = ("fund",) if listed is None else some_names("market.indices", listed)
    if len(set(map(squeezed, indices))) < len(indices) or len(indices) > _MOST_INDICES:
        cure = f"give at most {_MOST_INDICES} names, which must differ in more than case and punctuation"
        refuse("market.indices", indices, cure)
    _refuse_unused(keys, generated=generated, may_drift=may_drift)
    rows = keys.pop("correlation", None)
    default = {} if generated or "implied_volatility" in keys else {"volatility": 0.0}
    markets = _markets(default | keys, None if listed is None else len(indices), folder)
    return indices, markets, checked_correlation(rows, markets) if generated else None
