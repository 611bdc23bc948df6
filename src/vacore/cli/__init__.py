"""The `vacore` command."""

import errno
import io
import json
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from vacore._support.terminal import Verbatim, wrapped
from vacore.cli.commands import make_parser
from vacore.errors import AccuracyWarning, BadRowsWarning, InputError, NoSolution
from vacore.io.tables.writing import unwritten
from vacore.results import Explanation, Portfolio, Reserve, Trace

BAD_INPUT, NO_FAIR_FEE, NOT_CONVERGED, BAD_ROWS, INTERRUPTED = 2, 3, 4, 5, 130
_DELAY = 0.5  # seconds before a progress bar shows


class _ProgressBar:
    """On a terminal, for work that turns out to be long."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._bar: Any = None

    def __call__(self, what: str, share: float) -> None:
        if self._bar is None:
            if time.monotonic() - self._started < _DELAY or not sys.stderr.isatty():
                return
            from tqdm import tqdm  # slow to import, and short jobs never need it

            self._bar = tqdm(total=1.0, leave=False, bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}")
        self._bar.n = share
        self._bar.set_description_str(what)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _tell(message: object) -> None:
    """In a log or a pipe, each message stays one line."""
    line = f"vacore: {message}"
    print(wrapped(line) if sys.stderr is not None and sys.stderr.isatty() else line, file=sys.stderr)


def _fail(message: object, status: int) -> int:
    _tell(message)
    return status


def _show(text: str | None) -> None:
    # TOML and Markdown are UTF-8, but Windows gives a file or a pipe a code page of its own.
    if isinstance(text, Verbatim) and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        print("" if text is None else f"{text}\n", end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again as it exits
        if isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL:  # Windows' error for a closed pipe
            raise BrokenPipeError from None
        raise unwritten("standard output", error) from None


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            options = make_parser().parse_args(arguments)
        except SystemExit:  # after its help, which argparse leaves in the buffer
            _show(None)
            raise
        with closing(_ProgressBar()) as progress, warnings.catch_warnings():
            for kind in (AccuracyWarning, BadRowsWarning):  # the result holds them, and they are printed last
                warnings.simplefilter("ignore", kind)
            result, render = options.run(options, progress)
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if options.json else None
        _show(text or (result.to_csv().rstrip() if options.csv else wrapped(render())))
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except MemoryError:
        cure = "close other programs, or accept a larger numerics.accuracy"
        return _fail(f"the machine ran out of memory; {cure}", BAD_INPUT)
    except NoSolution as error:
        return _fail(error, NO_FAIR_FEE)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:  # the reader has had enough
        return 1
    for note in dict.fromkeys(options.notes + (result.notes if isinstance(result, Trace) else ())):
        _tell(f"note: {note}")
    for message in result.warnings:
        _tell(f"warning: {message}")
    if isinstance(result, Portfolio | Explanation | Reserve) and any(
        each.valued < each.row_count for each in result._blocks
    ):
        return BAD_ROWS
    return 0 if result.converged else NOT_CONVERGED
