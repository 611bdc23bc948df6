"""Files that are written whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vacore._support.validation import refuse
from vacore.errors import InputError


def check_writable(path: str | os.PathLike[str], what: str, *, inputs: Iterable[str | os.PathLike[str]] = ()) -> Path:
    """Refuses a bad name before the work is done, and one that would replace an input."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        refuse("path", path, f"give the name of the {what} to write")
    target = Path(os.path.realpath(os.fsdecode(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"{what} {os.fsdecode(path)} is a folder or a device", "give the name of a file")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        problem = f"{what} {os.fsdecode(path)} cannot be written: its folder is missing or read-only"
        raise InputError(problem, "give another", "unavailable")
    if any(target == Path(os.path.realpath(each)) for each in inputs):
        problem = f"{what} {os.fsdecode(path)} is one of the inputs, and would replace it"
        raise InputError(problem, "give another name", "conflict")
    return target


def unwritten(what: str, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "free some space there and in the temporary folder, or write elsewhere" if full else "check its folder"
    return InputError(f"{what} cannot be written: {error.strerror or error}", cure, "unavailable")


def _copy_access(old: Path, new: int) -> None:
    """Before anything is written, so that private figures are never open to others."""
    with suppress(OSError, AttributeError):  # there may be no old file, and not every system has modes
        status = old.stat()
        os.fchmod(new, stat.S_IMODE(status.st_mode))
        os.fchown(new, -1, status.st_gid)
        os.fchown(new, status.st_uid, -1)


def _sync_folder(folder: Path) -> None:
    """Or a power cut could undo the renaming."""
    with suppress(OSError):  # not every file system can
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def replacing(path: str | os.PathLike[str], what: str) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place once it is safely written."""
    target = check_writable(path, what)
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("xb") as file:
            _copy_access(target, file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise unwritten(f"{what} {os.fsdecode(path)}", error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
