"""Saved policies: a NumPy `.npz` archive of a JSON header and plain arrays. `docs/policies.md` gives the format.

Slots are stored by name and the ops are made anew from the case, so a file does not depend on how they are numbered.
"""

import io
import json
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from vacore import _core
from vacore._support.version import __version__
from vacore.case.case import Case, build_case
from vacore.case.parsing import case_tables
from vacore.errors import InputError
from vacore.schedule.horizon import resolve
from vacore.schedule.program import NONE, Program

FORMAT = 1
_KIND = "vacore policy"
_PLAIN_AXIS_KEYS = ("only_node", "most", "continuous", "kinks")


def _elements(elements: _core.Elements | None) -> dict[str, Any] | None:
    return None if elements is None else {"edges": elements.edges, "degree": elements.degree}


def _axis_entry(axis: _core.SlotAxis, names: dict[int, str | None]) -> dict[str, Any]:
    entry = {"state": names[axis.slot], "above": names[axis.above], "elements": _elements(axis.elements)}
    return entry | {key: getattr(axis, key) for key in _PLAIN_AXIS_KEYS}


def write_policy(file: BinaryIO, case: Case, program: Program, solved: _core.Policy, warnings: tuple[str, ...]) -> None:
    names: dict[int, str | None] = {NONE: None} | {slot: name for name, slot in reversed(program.named_slots().items())}
    periods = range(solved.wealth() is None, case._timeline.periods)
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "version": __version__,
        "case": case_tables(case),
        "warnings": warnings,
        "level": solved.level,
        "scale": names[solved.scale()],
        "account": _elements(solved.account()),
        "wealth": _elements(solved.wealth()),
        "periods": [[_axis_entry(axis, names) for axis in solved.axes(period)] for period in periods],
    }
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, allow_nan=False))
        for index, period in enumerate(periods):
            for number, table in enumerate(solved.tables(period)):
                with archive.open(zipfile.ZipInfo(f"{index}-{number}.npy"), "w", force_zip64=True) as member:
                    np.save(member, table, allow_pickle=False)


def _made(given: dict[str, Any] | None) -> _core.Elements | None:
    return None if given is None else _core.Elements(given["edges"], given["degree"])


def _made_axis(entry: dict[str, Any], slots: dict[str | None, int], program: Program) -> _core.SlotAxis:
    slot = slots[entry["state"]]
    return _core.SlotAxis(
        slot=slot,
        money=program.slots[slot].money,
        above=slots[entry["above"]],
        elements=_made(entry["elements"]),
        **{key: entry[key] for key in _PLAIN_AXIS_KEYS},
    )


def _table(archive: zipfile.ZipFile, name: str) -> Any:
    # Read whole, so that the member's CRC is checked before NumPy parses any of it.
    table = np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
    if not np.isfinite(table).all():
        raise ValueError(f"{name} is not a table of finite numbers")
    return table


def _solved(archive: zipfile.ZipFile, header: dict[str, Any], case: Case) -> _core.Policy:
    model = resolve(case)
    slots: dict[str | None, int] = {None: NONE, **model.program.named_slots()}  # type: ignore[dict-item]
    account, wealth = _made(header["account"]), _made(header["wealth"])
    if account is None or not model.chooses or not 0 <= header["level"] <= 20:
        raise ValueError("its header is incomplete")

    def period(index: int, entries: list[dict[str, Any]]) -> tuple[list[_core.SlotAxis], tuple[Any, ...]]:
        axes = [_made_axis(entry, slots, model.program) for entry in entries]
        return axes, tuple(_table(archive, f"{index}-{number}.npy") for number in range(1 if wealth is None else 3))

    periods = (period(index, entries) for index, entries in enumerate(header["periods"]))
    return _core.Policy(model.schedule, header["level"], slots[header["scale"]], account, wealth, periods)


def read_policy(source: Path | BinaryIO, what: str) -> tuple[Case, _core.Policy, tuple[str, ...]]:
    cure = "give a file that Policy.save or 'vacore policy' wrote"
    foreign = InputError(f"{what} is not a vacore policy", cure, "malformed")
    if isinstance(source, Path) and not source.is_file():
        problem = f"{what} {'is not a file' if source.exists() else 'does not exist'}"
        raise InputError(problem, "check its name", "unavailable")
    try:
        if isinstance(source, Path):
            with source.open("rb") as file:
                if b"header.json" not in file.read(64):
                    raise foreign
        with zipfile.ZipFile(source) as archive:
            header = json.loads(archive.read("header.json"))
            if not isinstance(header, dict) or header.get("kind") != _KIND:
                raise foreign
            if header["format"] != FORMAT:
                problem = f"{what} has format {header['format']!r}, and this vacore reads format {FORMAT}"
                raise InputError(problem, "use a later vacore", "unsupported")
            try:
                case = build_case(header["case"], Path())
            except InputError as error:
                raise ValueError(f"in its case, {error}") from None
            return case, _solved(archive, header, case), tuple(map(str, header["warnings"]))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{what} cannot be read: {error.strerror}", code="unavailable") from None
    except Exception as error:  # damage surfaces as almost any kind of error
        reason = str(error).split("\n")[0][:200]
        problem = f"{what} is cut off or damaged ({reason})"
        raise InputError(problem, "copy it again, or solve and save the strategy again", "malformed") from None
