"""Rows of totals, told from sites that only have such a word in their names."""

import re

import numpy as np
import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.readers.tables import dates, numbers
from sinag.readers.tables.sheets import Row, as_text

_SUMS = (
    r"(sub|grand)?tota(ls?|le|les|al|ux)|sums?|summe|suma|soma|gesamt(summe|ergebnis)?|zwischensumme|итого|всего"
    r"|average|avg|mean|median|mittelwert|durchschnitt|promedio|moyenne|overall|合计|总计|小计|平均|合計|σ"
)
_EXTREMES = r"(max|min)(imum)?|count|std|st ?dev|sd|standard deviation|variance"
_FILLERS = (
    r"grand|sub|all|of|the|for|fleet|portfolio|plants?|sites?|stations?|capacity|installed|weighted"
    r"|general|daily|monthly|annual|[kmg]w[ph]?|\d+ (plants|sites|stations)"
)
_WHOLE = r"all (plants|sites|stations)|^(all|portfolio|combined|fleet)$"
_LABEL = re.compile(rf"(?<![^\W_])({_SUMS}|{_EXTREMES}|{_WHOLE})(?![^\W_])")
_PLAIN_LABEL = re.compile(rf"(({_FILLERS}) )*({_SUMS})( ({_FILLERS}|{_SUMS}))*")
_LIKELY_LABEL = re.compile(rf"(.* )?({_SUMS})|{_EXTREMES}|{_WHOLE}")  # Excel's subtotal is "Davao Total"
_ROUNDING = 0.0051


def without_totals(
    place: str, rows: list[Row], names: list[int], keys: list[int], has_times: bool
) -> list[Row]:
    """`names` are the columns that may name a site, and `keys` those that may hold its position or a time."""
    labels = _labels(rows, names + keys)
    if len(labels) == len(rows) and len(set(labels.values())) < 2:  # there is nothing for it to sum
        return rows
    usual = next((row for index, row in enumerate(rows) if index not in labels), rows[0])
    dated = [column for column, cell in enumerate(usual.cells) if has_times and _is_a_stamp(as_text(cell))]
    keys = [column for column in keys + dated if _has_digits(usual, column)]
    keys = keys or ([0] if has_times and 0 not in names else [])
    sums, summaries = _sums_up(rows, list(labels)) if labels and not has_times else np.zeros((2, len(rows)))

    found = []
    for index, (column, label) in labels.items():
        row, is_plain = rows[index], _PLAIN_LABEL.fullmatch(label)
        is_likely = is_plain or _LIKELY_LABEL.fullmatch(label)
        is_placed = column not in keys and all(_has_digits(row, key) for key in keys)
        if is_placed and column not in names:
            continue
        adds_up = sums[index] or summaries[index]
        if is_placed and (has_times or not is_plain):
            is_total, is_doubtful = is_plain or (is_likely and sums[index]), False
        else:
            is_total = adds_up or (not is_placed and (is_likely or column in keys))
            is_doubtful = not is_total
        where = f"{place}, row {row.number}: {_text(row, column)!r}"
        if is_total:
            found.append(index)
        elif is_doubtful and is_placed:
            warn(f"{where} is read as a site, since it has a position. If it is a row of totals, delete it.")
        elif is_doubtful:
            raise InputError(
                f"{where} may be a row of totals. Delete it, or if it is a site, fill in the row."
            )
        elif adds_up:
            warn(
                f"{where} is read as a site, though it sums up those above. If it is their total, delete it."
            )
    last = [text for text in map(as_text, rows[-1].cells) if text]
    is_bare = not any(_text(rows[-1], column) for column in names + keys)
    if len(rows) > 2 and is_bare and last and all(map(numbers.interpretations, last)):
        found.append(len(rows) - 1)
    for index in found[:1]:
        label = f" ({_text(rows[index], labels[index][0])!r})" if index in labels else ""
        others = f", and so are {len(found) - 1:,} more" if found[1:] else ""
        warn(f"{place}, row {rows[index].number}: this row of totals{label} is left out{others}.")
    dropped = set(found)
    return [row for index, row in enumerate(rows) if index not in dropped]


def _text(row: Row, column: int) -> str:
    return as_text(row.cells[column]) if column < len(row.cells) else ""


def _has_digits(row: Row, column: int) -> bool:
    return any(map(str.isdecimal, _text(row, column)))


def _is_a_stamp(text: str) -> bool:
    """A reading may look like a count of days."""
    return dates.is_date(text) and not dates.is_serial(text)


def _labels(rows: list[Row], columns: list[int]) -> dict[int, tuple[int, str]]:
    """By the index of each row that has a word for a total: its column, and that cell's words."""
    labels = {}
    for index, row in enumerate(rows):
        first = next((column for column, cell in enumerate(row.cells) if cell != ""), 0)
        for column in dict.fromkeys((*columns, first)):
            text = _text(row, column).casefold()
            if (text.islower() or not text.isascii()) and _LABEL.search(text):  # most are figures alone
                labels[index] = column, " ".join(re.findall(r"[^\W_]+", text))
                break
    return labels


def _sums_up(rows: list[Row], labelled: list[int]) -> np.ndarray:
    """Which rows have a sum of all above or of their section; and which have only means or extremes."""
    width = max(len(row.cells) for row in rows)
    values = pd.DataFrame(
        [next(iter(numbers.interpretations(cell).values()), np.nan) for cell in row.cells]
        + [np.nan] * (width - len(row.cells))
        for row in rows
    )
    is_labelled = pd.Series(np.isin(values.index, labelled))
    others = values.mask(is_labelled, axis=0)
    above, section = others.expanding(2), others.groupby(is_labelled.shift(fill_value=False).cumsum())
    enough = section.transform("count") > 1

    def equals(name: str) -> np.ndarray:
        either = above.agg(name), section.transform(name).where(enough)
        return np.asarray(np.isclose(values, either, rtol=0, atol=_ROUNDING).any(axis=0))

    is_sum = equals("sum")
    is_any = is_sum | equals("mean") | equals("max") | equals("min") | values.isna().to_numpy()
    return np.array([(is_sum & (values.abs() > 1).to_numpy()).any(axis=1), is_any.all(axis=1)])
