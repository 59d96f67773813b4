"""HTML for notebooks, in which whatever came from a model stays text."""

from collections.abc import Iterable, Sequence
from html import escape

MAX_ROWS = 20


def block(*parts: str) -> str:
    # Without these classes MathJax would typeset a name with dollar signs in it.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def details(summary: str, text: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{preformatted(text)}</details>"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in heading)
    body = "".join("<tr>" + "".join(f"<td>{escape(_cell(own))}</td>" for own in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
