"""What the commands' options have in common."""

import argparse
import re
import textwrap
from collections.abc import Callable
from typing import Any

from vacore._support.progress import Progress
from vacore.analysis.greeks import KEY_RATES
from vacore.case.parsing import parse_value
from vacore.errors import InputError

HELP_WIDTH = 79

Options = argparse.Namespace
Answer = tuple[Any, Callable[[], str]]  # a result, and how to show it to a person
Run = Callable[[Options, Progress], Answer]


def add_command(commands: Any, name: str, run: Run, summary: str, **style: Any) -> argparse.ArgumentParser:
    style.setdefault("description", textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", HELP_WIDTH))
    made: argparse.ArgumentParser = commands.add_parser(name, allow_abbrev=False, **style)
    made.set_defaults(run=run, summary=summary, csv=False, notes=())
    return made


def add_repeated(command: argparse.ArgumentParser, flag: str, metavar: str, what: str, kind: type = str) -> None:
    command.add_argument(flag, action="append", default=[], type=kind, metavar=metavar, help=f"{what}; may repeat")


def add_set(command: argparse.ArgumentParser, effect: str = "change or add a key, as in market.rate=0.03") -> None:
    add_repeated(command, "--set", "KEY=VALUE", effect)


def _unquoted(argument: str) -> str:
    """Windows' cmd.exe passes single quotes on, where other shells remove them. No key starts with one."""
    return argument[1:-1] if argument.startswith("'") and argument.endswith("'") else argument


def parse_setting(setting: str, flag: str = "--set", example: str = "market.rate=0.03") -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else a bare word."""
    key, equals, text = (part.strip() for part in _unquoted(setting).partition("="))
    if not (key and equals and text):
        raise InputError(f"{flag} {setting}", f"write KEY=VALUE, as in {example}", key=flag, value=setting)
    return key, parse_value(text, flag)


def parse_variation(variation: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C. Commas inside brackets, braces or quotes belong to their value."""
    key, equals, text = _unquoted(variation).partition("=")
    parts, depth = [""], 0
    for piece in re.findall(r""""[^"]*"|'[^']*'|.""", text):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    if not (key.strip() and equals and all(part.strip() for part in parts)) or depth:
        cure = "write KEY=A,B,C, as in market.rate=0.02,0.03"
        raise InputError(f"--vary {variation}", cure, key="--vary", value=variation)
    return key.strip(), [parse_setting(f"{key}={part}")[1] for part in parts]


def settings(options: Options) -> list[tuple[str, Any]]:
    return [parse_setting(setting) for setting in options.set]


def picked(options: Options, *names: str) -> dict[str, Any]:
    """The options that a command passes on as keyword arguments."""
    return {name: getattr(options, name) for name in names}


def add_json(command: Any, what: str = "the whole result") -> None:
    command.add_argument("--json", action="store_true", help=f"print {what} as JSON, and nothing else")


def add_json_or_csv(command: argparse.ArgumentParser, what: str) -> Any:
    """Returns their group, in which any further form of output excludes them too."""
    form = command.add_mutually_exclusive_group()
    add_json(form)
    form.add_argument("--csv", action="store_true", help=f"print {what}")
    return form


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between them, as in 0.01,0.02") from None


def add_key_rates(command: argparse.ArgumentParser, flag: str = "--key-rates", what: str = "rho by key rate") -> None:
    usual = ",".join(f"{tenor:g}" for tenor in KEY_RATES)
    command.add_argument(
        flag,
        nargs="?",
        type=numbers,
        const=KEY_RATES,
        default=(),
        metavar="TENORS",
        help=f"also {what} (default {usual})",
    )
