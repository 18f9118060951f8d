"""One column of a table, read as text, numbers, angles or times."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import SupportsIndex, TypeVar

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.readers.tables import dates, numbers
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.sheets import Cell, as_text

Given = TypeVar("Given")
Parsed = TypeVar("Parsed")

BRACKETS = re.compile(r"[(\[（［【]([^)\]）］】]*)[)\]）］】]")
FACTOR = re.compile(  # in a heading's words, without case
    r"((?<![a-z])[kmg]?w[hp]?|deg|°) ?[x×*/÷] ?\d[\d.,]*(?![\d.,]| ?-?(min|h|s))"
    r"|(^|[(\[] ?|in )([x×*] ?\d[\d.,]*|0[.,]0*1|1/10+|10\^-?\d|10+(?= ?([x×*]|[kmg]?wh)))"
    r"[x×* ]*([kmg]?w|°|deg|\))"
    r"|'000|\b(000s|tenths|hundredths|hundreds|thousands?)\b"
)


@dataclass(frozen=True)
class Column:
    place: str  # the file and sheet, for messages
    heading: str
    unit: str  # from brackets in the heading or from a row of units; empty if neither states one
    rows: Sequence[int]
    cells: Sequence[Cell]
    table_mark: Callable[[], str | None]  # the decimal mark that the rest of the table shows

    def fault(self, index: SupportsIndex, cause: str) -> InputError:
        """An error that names the file, row and column of the cell at `index`."""
        return InputError(f"{self.place}, row {self.rows[int(index)]}, column {self.heading!r}: {cause}")

    @property
    def where(self) -> str:
        return f"{self.place}, column {self.heading!r}"

    def heading_fault(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def warn(self, cause: str, index: SupportsIndex | None = None) -> None:
        warn(str(self.heading_fault(cause) if index is None else self.fault(index, cause)))

    @property
    def remarks(self) -> str:
        """All that the heading has in brackets, and the unit."""
        return " ".join([*BRACKETS.findall(self.heading), self.unit])

    def require_unscaled(self) -> None:
        """Loggers write "kWh x 10" both for tens and for tenths."""
        if factor := FACTOR.search(f"{self.heading} ({self.unit})".casefold().replace("_", " ")):
            raise self.heading_fault(
                f"its unit has a factor, {factor[0].strip('([) ')!r}. "
                "Convert the values to a plain unit, and name only that."
            )

    def within(
        self, values: np.ndarray, low: float, high: float, advice: str, slack: float = 0
    ) -> np.ndarray:
        """The values read from it, refused if out of range by more than the `slack` of a rounded unit."""
        for index in np.flatnonzero((values < low) | (values > high + slack)):
            raise self.fault(index, f"{values[index]:g} is not from {low:g} to {high:g}. {advice}")
        return np.minimum(values, high)

    def text(self) -> list[str]:
        """As written, even NA, which may be a name."""
        return [as_text(cell) for cell in self.cells]

    def names(self) -> list[str]:
        names = [" ".join(text.split()) for text in self.text()]
        if "" in names:
            raise self.fault(names.index(""), "it is empty. Name the site, or delete the row.")
        return names

    def distinct_names(self) -> list[str]:
        rows: dict[str, int] = {}
        for index, name in enumerate(self.names()):
            if name in rows:
                raise self.fault(index, f"{name!r} is in row {rows[name]} too. Give each site its own name.")
            rows[name] = self.rows[index]
        return list(rows)

    def numbers(self, missing: Sequence[float] = (), *, usual_codes: bool = True) -> np.ndarray:
        """NaN for an empty cell, a usual missing-value code, or one of `missing`."""
        options = [numbers.interpretations(cell) for cell in self.cells]
        mark = numbers.infer_decimal_mark(options)
        values = np.full(len(options), np.nan)
        for index, (cell, by_mark) in enumerate(zip(self.cells, options, strict=True)):
            if numbers.is_missing(cell):
                continue
            distinct = set(by_mark.values())
            if not distinct or not np.isfinite(max(distinct, key=abs)):
                raise self.fault(index, f"{cell!r} is not a number. Correct it, or leave the cell empty.")
            if len(distinct) == 1:
                values[index] = distinct.pop()
            elif mark := mark or self.table_mark():
                values[index] = by_mark[mark]
            else:
                small, large = sorted(distinct, key=abs)
                raise self.fault(
                    index, f"{cell!r} could be {small:g} or {large:g}. Write it as {small:.4f} or {large:g}."
                )
        values[np.isin(values, [*(numbers.MISSING_CODES if usual_codes else ()), *missing])] = np.nan
        return values

    def degrees(self, sides: str = "") -> np.ndarray:
        """Angles, NaN where missing. `sides` is "NS" for a latitude and "EW" for a longitude."""
        return np.array(self.each(lambda cell: numbers.parse_degrees(cell, sides), self.cells))

    def coordinates(self, sides: str, limit: float) -> list[float]:
        """As `degrees`, but every row must have one, within ±`limit`."""
        values = self.degrees(sides)
        self.require_unscaled()
        if re.search(r"\b(m?rad(ians?)?|gons?)\b", self.remarks, re.IGNORECASE):
            raise self.heading_fault("it is not in degrees. Convert it.")
        if re.fullmatch(rf"(°|deg(rees?)?)?[ _]?({sides[1]}|south|west)", self.unit, re.IGNORECASE):
            raise self.fault(0, f"degrees are counted towards {sides[1]}. Count them towards {sides[0]}.")
        for index in np.flatnonzero(~(np.abs(values) <= limit)):
            if np.isnan(values[index]):
                raise self.fault(index, "it has no value. Give the site's position, or delete the row.")
            hint = "Are the lat and lon columns swapped?" if sides == "NS" else "Give it in degrees."
            raise self.fault(index, f"{values[index]:g} is out of range. {hint}")
        return values.tolist()

    def datetimes(self, order: DateOrder | None = None) -> list[datetime]:
        """As written. Without `order`, the dates must leave no doubt as to which part is the day."""
        texts = self.text()
        options = self.each(dates.interpretations, texts)
        orders = {order} if order else set().union(*options)
        for index, by_order in enumerate(options):
            # A date that starts with its year in full is plain among any others.
            if set(by_order) != {"ymd"} and not (orders := orders & set(by_order)):
                source = "--date-order" if order else "the rows above"
                raise self.fault(
                    index, f"{texts[index]!r} has its day and month in another order than {source}. Use one."
                )
        datetimes = []
        for index, by_order in enumerate(options):
            first, *others = sorted({by_order[key] for key in orders & set(by_order) or {"ymd"}})
            if others:
                raise self.fault(
                    index,
                    f"{texts[index]!r} is ambiguous: {first:%d %B %Y} or {others[0]:%d %B %Y}. "
                    "Give --date-order (in Python, date_order=), or write dates as 2026-04-08.",
                )
            datetimes.append(first)
        return datetimes

    def each(self, parse: Callable[[Given], Parsed], values: Sequence[Given]) -> list[Parsed]:
        """Parse a value for each row, and name the cell of any that raises ValueError."""
        parsed = []
        for index, value in enumerate(values):
            try:
                parsed.append(parse(value))
            except ValueError as error:
                raise self.fault(index, str(error)) from None
        return parsed


def name_key(name: str) -> str:
    """What two spellings of one name share."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")
