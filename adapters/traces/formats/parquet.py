"""Parquet, through pyarrow. A row's number stands for its line."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from adapters.basics.errors import UserError
from adapters.traces.opening.source import Source
from adapters.traces.rows import Part, Sheet

_ROWS_PER_PART = 8192
_BUFFER_BYTES = 1 << 20


def recognises(head: bytes) -> bool:
    return head.startswith(b"PAR1\x15")


def split(source: Source) -> Iterator[Part]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UserError("Parquet needs pyarrow: pip install 'dline-planner[parquet]'") from None

    with source.seekable() as file, _damage(pyarrow):
        first = 1
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        for batch in parquet.iter_batches(_ROWS_PER_PART, use_threads=False):
            yield partial(_parse, pyarrow, batch, first)
            first += batch.num_rows


@contextmanager
def _damage(pyarrow: Any) -> Iterator[None]:
    try:
        yield
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise UserError(f"the Parquet file is damaged or cut short ({cause})") from None


def _parse(pyarrow: Any, batch: Any, first: int) -> Sheet:
    table = pyarrow.Table.from_batches([batch])
    while any(pyarrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()

    def column(index: int) -> list[str]:
        values = table.column(index)
        if pyarrow.types.is_nested(values.type):
            return [""] * len(values)
        try:
            texts = values if "binary" in str(values.type) else values.cast(pyarrow.string())
            data = texts.cast(pyarrow.binary()).to_pylist()
        except pyarrow.ArrowException:
            return _as_python_writes_them(values)
        return [each.decode("utf-8", "surrogateescape") if each else "" for each in data]

    return Sheet(table.column_names, column, range(first, first + table.num_rows))


def _as_python_writes_them(values: Any) -> list[str]:
    """For a type that Arrow cannot cast, such as a UUID. The column may well be unused."""
    try:
        return ["" if each is None else str(each) for each in values.to_pylist()]
    except (ValueError, LookupError, OverflowError, NotImplementedError):
        return [""] * len(values)
