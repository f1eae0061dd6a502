"""HTML from the templates beside this file. Whatever is filled in is escaped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

#: A notebook's summary lists no more rows or warnings than this.
MOST_LINES = 40


def filled(template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True)
    # A file's name may hold bytes that are no text.
    return environment.get_template(template).render(**values).encode(errors="replace").decode()


def summary_html(
    title: str,
    folder: Path,
    rows: Sequence[Sequence[str]],
    warnings: Sequence[str],
    notes: Sequence[str] = (),
    headed: bool = False,
) -> str:
    """What Jupyter shows. If `headed`, the first row holds the headings."""
    parts = {"title": title, "folder": folder, "rows": rows, "warnings": warnings, "notes": notes}
    return filled("summary.html", **parts, headed=headed, most=MOST_LINES)
