"""From a Parquet file to rows of text."""

from typing import Any

from vacore.errors import InputError
from vacore.io.tables.frames import check_cells, check_unpacked, column_rows, library
from vacore.io.tables.rows import Row

# They stand in the cells of a column that may never be used.
_LIST, _UNREADABLE = "#LIST!", "#UNREADABLE!"


def column_values(column: Any) -> list[Any]:
    """Times become their local dates, since Python can hold neither nanoseconds nor the far end of a time zone."""
    arrow = library("pyarrow", "a Parquet file")
    try:
        if arrow.types.is_timestamp(column.type) and column.type.tz in (None, "UTC"):
            # Formatting a time needs a database of time zones, which pyarrow often lacks on Windows.
            column = column.cast(arrow.timestamp(column.type.unit)).cast(arrow.date32()).cast(arrow.string())
        elif arrow.types.is_timestamp(column.type):
            column = library("pyarrow.compute", "a Parquet file").strftime(column, "%Y-%m-%d")
        return list(column.to_pylist())
    except (arrow.ArrowException, ValueError, OverflowError):
        return [_UNREADABLE] * len(column)


def parquet_rows(content: bytes, name: str) -> tuple[Row, ...]:
    arrow, parquet = library("pyarrow", name), library("pyarrow.parquet", name)
    try:
        headings, columns = _columns(arrow, parquet, content, name)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any kind of error
        problem = f"{name} is a damaged Parquet file ({type(error).__name__})"
        raise InputError(problem, "write it again", "malformed") from None
    return column_rows(headings, columns, name)


def _columns(arrow: Any, parquet: Any, content: bytes, name: str) -> tuple[list[str], list[Any]]:
    file = parquet.ParquetFile(arrow.BufferReader(content))
    groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
    check_cells(sum(group.num_rows for group in groups) * file.metadata.num_columns, name)
    check_unpacked(sum(group.total_byte_size for group in groups), name)
    headings = list(file.schema_arrow.names)
    flat = [field.name for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
    # Text stays in its dictionary until it is measured: one long word, repeated, takes no room in the file.
    file = parquet.ParquetFile(arrow.BufferReader(content), read_dictionary=flat, page_checksum_verification=True)
    read: list[Any] = [[] for _ in flat]
    size = 0
    for batch in file.iter_batches(columns=flat if len(flat) < len(headings) else None, use_threads=False):
        batch.validate(full=True)
        for values, column in zip(read, batch.columns, strict=True):
            if arrow.types.is_dictionary(column.type):
                words = column_values(column.dictionary)
                values += [None if index is None else words[index] for index in column.indices.to_pylist()]
                size += len(column) * max((len(str(word)) for word in words), default=0)
            else:
                values += column_values(column)
        check_unpacked(size, name)
    columns = [read.pop(0) if heading in flat else [_LIST] * file.metadata.num_rows for heading in headings]
    for heading, steps in spaced_indices(file).items():
        headings, columns = [heading, *headings], [steps, *columns]
    return headings, columns


def spaced_indices(file: Any) -> dict[str, range]:
    """pandas stores an evenly spaced index, such as ages or ids from 1, as a remark and not as a column."""
    remarks = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
    named = (each for each in remarks if isinstance(each, dict) and each["name"] is not None)
    spaced = {each["name"]: range(each["start"], each["stop"], each["step"]) for each in named}
    return {name: steps for name, steps in spaced.items() if len(steps) == file.metadata.num_rows}
