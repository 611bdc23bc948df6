"""From a path to text, whichever program saved the file."""

import codecs
import re
import stat
from pathlib import Path

from vacore.errors import InputError

MAX_BYTES = 16 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = (
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF-", "a PDF document"),
    (b"PAR1", "a Parquet file"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, what: str) -> str:
    """The file's text, without a byte-order mark and with every line end as a line feed.

    `what` says what the file is for, as in "case file". It opens each message, followed by the path.
    """
    source = f"{what} {path}"
    return decode(read_bytes(path, source), source)


def read_bytes(path: Path, source: str, max_bytes: int = MAX_BYTES) -> bytes:
    """The contents of a regular file of at most `max_bytes`."""
    try:
        # Looked at before it is opened, because opening a pipe waits for a writer.
        mode = path.stat().st_mode
        content = b""
        if stat.S_ISREG(mode):
            with path.open("rb") as file:
                content = file.read(max_bytes + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{source} does not exist", "check the name and the folder", "unavailable") from None
    except OSError as error:
        problem = f"{source} cannot be read ({error.strerror})"
        cure = "check the path and its permissions, and close any program that has the file open"
        raise InputError(problem, cure, "unavailable") from None
    except ValueError as error:
        raise InputError(f"{source} is not a valid path ({error})", "check the name") from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{source} is a directory", "name a file in it")
    if not stat.S_ISREG(mode):
        raise InputError(f"{source} is a pipe or a device", "save its contents to a file and name that")
    if len(content) > max_bytes:
        problem = f"{source} is larger than {max_bytes // 2**20} MiB"
        raise InputError(problem, "check that it is the right file", "too_large")
    return content


def decode(content: bytes, source: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    for signature, kind in _SIGNATURES:
        if content.startswith(signature):
            raise InputError(f"{source} is {kind}, not text", "save it as plain text (a table as CSV)", "malformed")
    for encoding in encodings_of(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # DOS programs end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if not _CONTROL_CHARACTER.search(text):
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise not_text(source)


def not_text(source: str) -> InputError:
    return InputError(f"{source} is binary, damaged or in an unknown encoding", "save it as UTF-8 text", "malformed")


def encodings_of(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return (encoding,)
    # Unmarked UTF-16 shows itself by the zero half of each Latin character.
    start = content[:4096]
    if start[1::2].count(0) > len(start) / 4:
        return ("utf-16-le",)
    if start[0::2].count(0) > len(start) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
