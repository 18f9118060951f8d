"""Tables, as CSV for programs and spreadsheets and as aligned text for people."""

import csv
import io
from collections.abc import Sequence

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
    rows = (table.columns, *table.itertuples(index=False))
    csv.writer(text).writerows([_as_field(value) for value in row] for row in rows)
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


def _as_field(value: object) -> object:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula else value
    return "" if pd.isna(value) else value
