"""A report as one HTML file that needs nothing else, and has no script."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from string import Template
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sinag.reports.figures.style import styled
from sinag.sky.conventions import is_synthetic

Columns = Mapping[str, tuple[str, str]]  # by name, a heading and a format, which is empty for text

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>$title</title>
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
<h1>$title</h1>"""


def render_report(
    title: str,
    facts: Mapping[str, str],
    warnings: Sequence[str],
    sections: Sequence[str],
    glossary: Mapping[str, str],
) -> str:
    parts = [
        Template(_HEAD).substitute(title=title),
        *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
        _list(facts),
        *sections,
        "<h2>How to read this</h2>",
        _list(glossary),
    ]
    return "\n".join([*parts, "</html>\n"])


def describe_source(origin: Mapping[Any, Any]) -> str:
    """Where the irradiance came from, by its attributes."""
    if is_synthetic(origin):
        return "SYNTHETIC, not observations"
    return origin.get("source") or origin.get("product") or "as given"


def render_section(
    title: str,
    headlines: Sequence[str],
    figures: Sequence[Figure],
    tables: Sequence[pd.DataFrame],
    columns: Columns,
    dots_per_inch: int = 150,
) -> str:
    """The tables show those of their columns that `columns` lists, in its order."""
    parts = [
        f"<h2>{escape(title)}</h2>",
        *(f"<p>{escape(sentence)}</p>" for sentence in headlines),
        *(_image(figure, dots_per_inch) for figure in figures),
        *(_table(table, columns) for table in tables),
    ]
    return "\n".join(parts)


def _list(entries: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in entries.items())
    return "\n".join(["<dl>", *items, "</dl>"])


@styled
def _image(figure: Figure, dots_per_inch: int) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dots_per_inch, metadata={"Software": None})
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{content}">'


def _table(table: pd.DataFrame, columns: Columns) -> str:
    table = table[[name for name in columns if name in table]]
    headings, formats = zip(*(columns[name] for name in table.columns), strict=True)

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
