"""A backtest's report: one HTML file that needs nothing else, and has no script."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from sinag.base.storage import PathLike, write_text
from sinag.reports.figures.style import styled

_DOTS_PER_INCH = 150
_COLUMNS = {
    "station": ("Station", ""),
    "model": ("Model", ""),
    "lead_minutes": ("Lead (min)", "g"),
    "rmse": ("RMSE (W/m²)", ".1f"),
    "rmse_skill": ("RMSE skill", ".1%"),
    "crps": ("CRPS (W/m²)", ".1f"),
    "reference_crps": ("Persistence ensemble's CRPS", ".1f"),
    "crps_skill": ("CRPS skill", ".1%"),
    "bias": ("Bias (W/m²)", "+.1f"),
    "coverage": ("In 90% interval", ".1%"),
    "area_crps": ("Area CRPS (W/m²)", ".1f"),
    "area_coverage": ("Area in 90% interval", ".1%"),
    "count": ("Cases", ","),
    "days": ("Days", ","),
}
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Sinag backtest</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
img { display: block; max-width: 100%; max-height: 35rem; margin: 1.5rem auto; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1rem; }
dt { color: #555; }
dd { margin: 0; }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: 0.5rem 1rem; }
.table { overflow-x: auto; margin: 1.5rem 0; }
table { border-collapse: collapse; width: 100%; font-size: 0.85rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.4rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #ddd; }
th { white-space: normal; overflow-wrap: normal; vertical-align: bottom; }
.text { text-align: left; }
</style>
<h1>Sinag backtest</h1>"""
_HOW_TO_READ = {
    "RMSE": "The error of the members' mean. Its rival is smart persistence, in which the clouds stay as "
    "they are and only the sun moves.",
    "CRPS": "The error of the whole ensemble, which rewards a spread that is narrow and yet holds the truth. "
    "Its rival is the persistence ensemble, which has a spread too.",
    "Skill": "The share of the rival's error that a model removes: 0% is no better, and 100% is perfect.",
    "Area": "The mean of all places, which varies as a fleet spread over them would.",
    "Calibration": "A calibrated ensemble follows the grey lines: in the rank histogram, the dashed one "
    "if its members are random draws, and the dotted one if they are quantiles, as flow's are.",
}


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    headlines: Sequence[str]
    figures: Sequence[Figure]
    tables: Sequence[pd.DataFrame]


def write_backtest_page(
    path: PathLike, facts: Mapping[str, str], warnings: Sequence[str], sections: Sequence[Section]
) -> None:
    parts = [_HEAD, *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings), _list(facts)]
    for section in sections:
        parts += [
            f"<h2>{escape(section.title)}</h2>",
            *(f"<p>{escape(sentence)}</p>" for sentence in section.headlines),
            *map(_image, section.figures),
            *map(_table, section.tables),
        ]
    write_text(path, "\n".join([*parts, "<h2>How to read this</h2>", _list(_HOW_TO_READ), "</html>\n"]))


def _list(entries: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in entries.items())
    return "\n".join(["<dl>", *items, "</dl>"])


@styled
def _image(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{content}">'


def _table(table: pd.DataFrame) -> str:
    table = table[[name for name in _COLUMNS if name in table]]
    headings, formats = zip(*(_COLUMNS[name] for name in table.columns), strict=True)

    def row(tag: str, texts: Sequence[str]) -> str:
        cells = (
            f'<{tag} class="{"number" if form else "text"}">{escape(text)}</{tag}>'
            for text, form in zip(texts, formats, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = (row("td", list(map(_cell, values, formats))) for values in table.itertuples(index=False))
    return "\n".join(['<div class="table"><table>', row("th", headings), *body, "</table></div>"])


def _cell(value: object, form: str) -> str:
    return value if isinstance(value, str) else "–" if pd.isna(value) else format(value, form)
