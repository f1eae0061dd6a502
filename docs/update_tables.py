"""Rewrites the reference's tables from the package's declarations: python docs/update_tables.py"""

import re
from pathlib import Path

from sfepy_fatigue.cases.catalogue import CASES
from sfepy_fatigue.measures import columns
from sfepy_fatigue.settings.describing import markdown_table

PAGES = sorted(Path(__file__).with_name("reference").glob("*.md"))


def table(name):
    return (
        columns.markdown_table().strip() + "\n"
        if name == "columns"
        else markdown_table(CASES, name)
    )


def updated(page):
    return re.sub(
        r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{table(found[2])}\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.S,
    )


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page), encoding="utf-8")
