"""Tables, as CSV for programs and spreadsheets and as aligned text for people."""

import csv
import io
from collections.abc import Sequence
from functools import lru_cache

import pandas as pd

from sinag.base.storage import PathLike, write_text

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    write_text(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> str:
    """The columns, without the index. A missing value is an empty field.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers never do.
    """
    text = io.StringIO()
    columns = [_as_fields(column) for _, column in table.items()]
    csv.writer(text).writerows([_as_fields(table.columns.to_series()), *zip(*columns, strict=True)])
    content = text.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 in a local code page and garbles names.
    return content if content.isascii() else f"\ufeff{content}"


def format_table(table: pd.DataFrame, formats: Sequence[str]) -> str:
    """Aligned text, with the index on the left. `formats` holds each column's format specification."""
    labels = [str(label) for label in (table.index.name or "", *table.index)]
    columns = [[label.ljust(max(map(len, labels))) for label in labels]]
    for (name, values), form in zip(table.items(), formats, strict=True):
        cells = [str(name), *("-" if pd.isna(x) else format(x, form) for x in values)]
        columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row) for row in zip(*columns, strict=True))


def _as_fields(column: pd.Series) -> list[object]:
    values = column.astype(object).where(column.notna(), "").tolist()
    if pd.api.types.is_numeric_dtype(column):
        return values
    return [_as_text(value) if isinstance(value, str) else value for value in values]


@lru_cache(maxsize=1024)  # names and times are repeated on many rows
def _as_text(text: str) -> str:
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
