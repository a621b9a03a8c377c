"""Rows as the HTML table that a notebook shows."""

import json
from html import escape
from typing import Any

_LONGEST_CELL = 200


def html_table(rows: list[Any], bare_name: str | None, has_more: bool) -> str:
    """`bare_name` heads the column of the rows that are no dicts."""
    if not rows:
        return "<p>No rows.</p>"

    rows = [row if isinstance(row, dict) else {bare_name or "value": row} for row in rows]
    names = dict.fromkeys(name for row in rows for name in row)
    header = "".join(f"<th>{escape(name)}</th>" for name in names)

    lines = ["<table>", f"<thead><tr>{header}</tr></thead>", "<tbody>"]
    for row in rows:
        cells = "".join(f"<td>{_cell(row[name]) if name in row else ''}</td>" for name in names)
        lines.append(f"<tr>{cells}</tr>")
    lines.append("</tbody></table>")
    if has_more:
        lines.append(f"<p>The first {len(rows)} rows. There are more.</p>")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    is_json = value is None or isinstance(value, bool | dict | list)
    text = json.dumps(value, ensure_ascii=False, default=str) if is_json else str(value)
    if len(text) > _LONGEST_CELL:
        text = text[:_LONGEST_CELL] + "…"
    return escape(text)
