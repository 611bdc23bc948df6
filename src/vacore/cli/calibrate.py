"""The command that fits a market."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vacore._support.progress import Progress
from vacore._support.terminal import Verbatim, aligned, wrapped, wrapped_toml
from vacore._support.toml_text import table_lines
from vacore._support.units import TIMES_A_YEAR
from vacore.case.case import load_with
from vacore.case.parsing import Tables, case_tables, read_tables, with_changes
from vacore.cli.options import (
    Answer,
    Options,
    add_command,
    add_json_or_csv,
    add_repeated,
    add_set,
    numbers,
    parse_setting,
    picked,
    settings,
)
from vacore.errors import InputError
from vacore.io.tables.writing import check_writable, replacing

if TYPE_CHECKING:
    from vacore.calibration.result import Calibration

_PASSED_ON = "model spot rate dividend_yield rates compounding date terms strikes regimes column sheet cells".split()  # noqa: SIM905
_FILE_KEYS = ("mortality", "improvement")
_PICTURES = (".png", ".svg", ".pdf")
_WIDEST_GRID, _LONGEST_GRID = 10, 25  # terms and strikes


def _by_quote(fit: Any) -> str:
    """A grid of each quote's miss if that is small enough to read, and else a line for each term."""
    terms, strikes = sorted(set(fit.term.tolist())), sorted({f"{each:.6g}" for each in fit.strike}, key=float)
    if len(terms) <= _WIDEST_GRID and len(strikes) <= _LONGEST_GRID and len(fit.term) > len(terms):
        misses = {
            (f"{strike:.6g}", term): miss for strike, term, miss in zip(fit.strike, fit.term, fit.residual, strict=True)
        }
        cells = {key: f"{100 * miss:+z.2f}" for key, miss in misses.items()}
        rows = [[strike, *(cells.get((strike, term), "") for term in terms)] for strike in strikes]
        header = ["strike \\ years", *(f"{term:.3g}" for term in terms)]
        return f"Fitted less quoted volatility, in points:\n{aligned([header, *rows])}"
    rows = [["years", "quotes", "quoted", "fitted", "RMS miss", "worst miss", "at strike"]]
    for term in terms:
        own = fit.term == term
        miss, near = 100 * fit.residual[own], abs(fit.moneyness[own] - 1).argmin()
        worst = abs(miss).argmax()
        levels = [f"{100 * fit[name][own][near]:.2f}" for name in ("quoted", "fitted")]
        misses_shown = [f"{(miss**2).mean() ** 0.5:.2f}", f"{miss[worst]:+z.2f}", f"{fit.strike[own][worst]:.6g}"]
        rows.append([f"{term:.4g}", f"{own.sum():,}", *levels, *misses_shown])
    return f"Volatilities in points, quoted and fitted nearest the money; --csv gives each quote:\n{aligned(rows)}"


def _quotes(result: "Calibration") -> list[str]:
    from vacore.calibration.surface import why_left_out

    assert result.squared_error is not None
    assert result.rms_error is not None
    facts = [
        f"The RMS miss is {100 * result.rms_error:.3f} volatility points, and the squares of the misses add up to "
        f"{1e4 * result.squared_error:,.3f}.",
        f"The quotes reach {result.longest_term:.3g} years. Beyond that, values rest on the model"
        + (" and on the last forward rate." if result.case is None else "."),
    ]
    if result.left_out:
        facts.append(f"Left out: {why_left_out(dict(result.left_out))}.")
    if abs(result.dividend_yield or 0) > 5e-5:
        facts.append(
            f"The forwards imply a dividend_yield of {result.dividend_yield:.4f}, for an index-linked contract."
        )
    return [_by_quote(result.fit), "\n".join(facts)]


def _history(result: "Calibration") -> list[str]:
    assert result.regime is not None
    assert result.regime_chances is not None
    chance = result.regime_chances[result.regime - 1]
    return [
        f"The log-likelihood is {result.log_likelihood:,.3f}.\nThe last month suggests regime = {result.regime} for "
        f"the next, with a chance of {chance:.0%}. Without that key, the first regime is drawn as in the long run."
    ]


def _summary(result: "Calibration", written: list[str]) -> str:
    table = result._tables()["parameters"]
    rows = [
        [name, f"{value:.5g}", "" if error is None else f"{error:.2g}"]
        for name, value, error in zip(*table.values(), strict=True)
    ]
    parts = [f"Fitted {result.model} to {result.read}."]
    if result.model != "term_structure":  # whose parameters are its fit
        parts.append(aligned([["parameter", "value", "standard error"], *rows]))
    parts += _history(result) if result.model == "regime_switching" else _quotes(result)
    wrote = [wrapped(f"Wrote {name}.") for name in written]
    return Verbatim("\n\n".join([*map(wrapped, parts), wrapped_toml(result.case_lines), *wrote]))


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return file.as_posix()


def _moved(tables: Tables, old: Path, new: Path) -> Tables:
    """For a case file in the folder `new`, with the files that it names still found from there."""
    changed = {key: _moved(value, old, new) if isinstance(value, dict) else value for key, value in tables.items()}
    for key in _FILE_KEYS:
        if isinstance(name := changed.get(key), str) and not os.path.isabs(name) and (old / name).is_file():
            changed[key] = _path_from(new.resolve(), (old / name).resolve())
    return changed


def _write_case(result: "Calibration", options: Options) -> None:
    lines = list(result.case_lines)
    if options.case is not None:
        tables = with_changes(read_tables(Path(options.case), "case file"), settings(options))
        tables = _moved(tables, Path(options.case).parent, Path(options.out).parent)
        lines = table_lines("", tables | {"market": case_tables(result.market)})
    with replacing(options.out, "case file") as file:
        file.write("\n".join([*lines, ""]).encode())


def _write_picture(result: "Calibration", path: str) -> None:
    from vacore import plots
    from vacore.plots._canvas import matplotlib

    figure = matplotlib("figure").Figure(figsize=(8, 5), layout="constrained")
    plots.calibration(result, ax=figure.subplots())
    with replacing(path, "picture") as file:
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=130)


def _check_outputs(options: Options) -> list[str]:
    inputs = list(filter(None, (options.file, options.case, options.rates)))
    if options.set and options.case is None:
        raise InputError("--set changes a case, and none is given", "add --case, or use --fixed", "unused", key="--set")
    if options.plot is not None and not options.plot.lower().endswith(_PICTURES):
        raise InputError("", f"end the name with one of {', '.join(_PICTURES)}", key="--plot", value=options.plot)
    outputs = [
        (name, what) for name, what in ((options.out, "case file"), (options.plot, "picture")) if name is not None
    ]
    for name, what in outputs:
        check_writable(name, what, inputs=inputs)
        inputs.append(name)
    return [name for name, _ in outputs]


def _calibrate(options: Options, _progress: Progress) -> Answer:
    from vacore.calibration.calibrate import calibrate  # a plain case starts sooner without it

    written = _check_outputs(options)
    case = None if options.case is None else load_with(options.case, settings(options))
    fixed = dict(parse_setting(each, "--fixed", "variance_reversion=1.5") for each in options.fixed)
    try:
        result = calibrate(options.file, case=case, fixed=fixed, **picked(options, *_PASSED_ON))
    except InputError as error:
        name = (error.key or "").partition("[")[0]
        flag = f"--{name.replace('_', '-')}" if name in _PASSED_ON else name.replace("fixed.", "--fixed ")
        raise error._changed(key="--fixed" if name == "fixed" else flag if flag != name else error.key) from None
    if options.plot is not None:
        _write_picture(result, options.plot)
    if options.out is not None:
        _write_case(result, options)
    options.notes = result.notes
    return result, lambda: _summary(result, written)


def add_calibrate(commands: Any) -> None:
    made = add_command(commands, "calibrate", _calibrate, "fit a market to option quotes, or regimes to a history")
    add = made.add_argument
    add("file", metavar="FILE", help="implied volatilities, option prices, or a history of prices or returns")
    models = "heston (default), bates, merton, term_structure or black_scholes; for a history, regime_switching"
    add("--model", metavar="NAME", help=models)
    add("--case", metavar="CASE", help="a case file, whose interest rates the fitted market keeps")
    add_set(made, "change the case")
    add("--out", metavar="FILE", help="write the case with the fitted market, or without --case the market alone")
    add("--plot", metavar="FILE", help="draw the fit, as .png, .svg or .pdf")
    add_repeated(made, "--fixed", "KEY=VALUE", "hold a parameter at a value")
    add("--terms", type=numbers, metavar="LOW,HIGH", help="fit only the quotes of these terms, in years")
    add("--strikes", type=numbers, metavar="LOW,HIGH", help="fit only these strikes over the forward, as in 0.7,1.2")
    add("--regimes", type=int, metavar="N", help="how many to fit to a history (default 2)")
    add("--spot", type=float, metavar="LEVEL", help="the underlying's price, if the table lacks it")
    add("--rate", type=float, metavar="RATE", help="one interest rate, if the table has none")
    add("--rates", metavar="FILE", help="zero rates, discount factors, dividends or forwards by term")
    add("--compounding", metavar="WORD", help=f"of those interest rates: {', '.join(TIMES_A_YEAR)}")
    add("--dividend-yield", type=float, metavar="RATE", help="continuous; for a history, it is added to the drift")
    add("--date", metavar="YYYY-MM-DD", help="the day of the quotes, for expiries that are dates or to pick a day")
    add("--column", metavar="NAME", help="the column to fit, if there are several")
    add("--sheet", metavar="NAME", help="the sheet of a workbook that has several")
    add("--cells", metavar="RANGE", help="where the table lies, such as A6:F107")
    add_json_or_csv(made, "the fit by quote or month as CSV, at full precision")
