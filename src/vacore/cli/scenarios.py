"""`vacore scenarios`: its options and its text."""

from collections.abc import Iterator, Mapping
from typing import Any

from vacore._support.progress import Progress
from vacore._support.terminal import Verbatim, aligned, wrapped, wrapped_toml
from vacore._support.toml_text import toml_value
from vacore.cli.options import Answer, Options, add_command, add_json, add_set, picked, settings
from vacore.results import ScenarioReport
from vacore.results.base import plain
from vacore.results.rounding import to_error

_EPILOG = "exit status: 0 done, 2 bad input, 4 risk-neutral scenarios failed their test"
_MEASURES = {"risk_neutral": "risk-neutral scenarios", "real_world": "real-world scenarios", "given": "given scenarios"}
_SAMPLERS = {"sobol": "They are Sobol points, which suit means but not a CTE", "philox": "They are independent"}
_DECIMALS = 4


def _cell(amount: float, error: float) -> str:
    return "{} ({})".format(*to_error(amount, error, _DECIMALS))


def _by_year(corner: str, cells: Mapping[tuple[str, float], str]) -> str:
    """`cells` are by the name of a row and a year."""
    names, years = dict.fromkeys(name for name, _ in cells), dict.fromkeys(year for _, year in cells)
    head = [corner, *(f"{year:.3g} {'year' if year == 1 else 'years'}" for year in years)]
    return aligned([head, *([f"  {name}", *(cells[name, year] for year in years)] for name in names)])


def _wealth(result: ScenarioReport) -> Iterator[str]:
    yield "Gross wealth ratios: what 1 in an index grows to, before any fee"
    for index in dict.fromkeys(result.means["index"]):
        quantiles = zip(*result.wealth_ratios.values(), strict=True)
        cells = {(f"{100 * level:g}%", year): _cell(*found) for name, year, level, *found in quantiles if name == index}
        means = zip(*result.means.values(), strict=True)
        cells |= {("Mean", year): _cell(*found) for name, year, *found in means if name == index}
        yield _by_year(index, cells)


def _martingale(result: ScenarioReport) -> str:
    rows = list(zip(*(result.martingale[key] for key in ("index", "year", "mean", "error", "passed")), strict=True))
    table = [
        (name, f"{year:.3g}", *to_error(mean, error, _DECIMALS), "" if passed else "fails")
        for name, year, mean, error, passed in rows
    ]
    if all(result.martingale.passed):
        verdict = "They pass it: each mean is within 2.5 times its error of 1."
    else:
        expected = "" if result.measure == "risk_neutral" else ", as real-world scenarios do"
        verdict = f"They fail it{expected}, so means over them are not market values."
    order = list(dict.fromkeys(result.martingale["index"]))
    table.sort(key=lambda row: order.index(row[0]))
    shown = aligned([("Martingale test", "Years", "Mean discounted price", "Error", ""), *table])
    return f"{shown}\n{verdict}"


def scenarios_text(result: ScenarioReport) -> str:
    title = f"{result.paths:,} {_MEASURES[result.measure]} of {result.months:,} months."
    if result.sampler:
        title += f" {_SAMPLERS[result.sampler]}. The seed is {result.seed}."
    errors = "Errors are in brackets. Each figure is within its error 19 times in 20."
    remarks = "\n".join([errors, *(f"Note: {note}." for note in result.notes)])
    parts = [wrapped(each) for each in (title, *_wealth(result), _martingale(result), remarks)]
    if result.tables is not None:
        how = "To use the file, give a basis these tables, and no numerics.paths, seed or sampler:"
        parts.append(wrapped(f"Wrote {result.path}. {how}"))
        for name, keys in plain(result.tables).items():
            parts.append(wrapped_toml([f"[{name}]", *(f"{key} = {toml_value(value)}" for key, value in keys.items())]))
    return Verbatim("\n\n".join(parts))


def _scenarios(options: Options, progress: Progress) -> Answer:
    from vacore.portfolios.scenario_report import scenarios  # a plain case starts sooner without it

    passed_on = picked(options, "out", "paths", "years", "seed", "risk_neutral")
    result = scenarios(options.file, changes=dict(settings(options)), progress=progress, **passed_on)
    return result, lambda: scenarios_text(result)


def add_scenarios(commands: Any) -> None:
    made = add_command(commands, "scenarios", _scenarios, "write or test a set of economic scenarios", epilog=_EPILOG)
    made.add_argument("file", metavar="FILE", help="a basis or a case; with market.drift, they are real-world")
    made.add_argument("--out", metavar="SCENARIOS", help="a .csv or .parquet file; without it, only the report")
    made.add_argument("--paths", type=int, metavar="N", help="how many scenarios (default: numerics.paths, or 1,024)")
    made.add_argument("--years", type=int, metavar="N", help="their length (default: portfolio.horizon, or 100)")
    made.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same scenarios")
    made.add_argument("--risk-neutral", action="store_true", help="leave out the market's drift")
    add_set(made)
    add_json(made, "the report")
