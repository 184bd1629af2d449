"""Tables as a notebook shows them."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from stripenet.analysis.reporting.wording import cells
from stripenet.store.tables import Row


def as_html(
    lead: str, tables: Mapping[str, Sequence[Row]], notes: Iterable[str] = (), opening: Iterable[str] = ()
) -> str:
    """A lead in bold, the `opening` paragraphs, the tables under their titles, and then the notes."""
    parts = [f"<p><b>{escape(lead)}</b></p>", *(f"<p>{escape(paragraph)}</p>" for paragraph in opening)]
    for title, rows in tables.items():
        shown = cells(rows, list(rows[0]))
        body = "".join(_row("td", row.values()) for row in shown)
        parts.append(f"<p>{escape(title)}</p><table><thead>{_row('th', shown[0])}</thead><tbody>{body}</tbody></table>")
    return "\n".join(parts + [f"<p>{escape(note)}</p>" for note in notes])


def _row(tag: str, texts: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
