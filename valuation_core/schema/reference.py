"""The lists of columns in ``docs/reference``, which ``make reference`` writes."""

import sys
from pathlib import Path

from valuation_core.schema import accounts, delivery, feeds, governance, products, risk, scores
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.inputs import INPUTS

_MARKER = "<!-- `make reference` writes everything below from valuation_core/schema/. -->\n"
PAGES = {
    "feeds.md": list(INPUTS.values()),
    "accounts.md": [*accounts.INPUTS, *accounts.TABLES.values()],
    "products.md": [
        *products.PRODUCTS.values(),
        products.CALC_OUTPUT,
        risk.PORTFOLIO_VAR,
        risk.PROVISIONS,
        risk.BACKTEST,
        scores.SCORES,
        scores.ESTIMATES,
        delivery.SUBSCRIPTIONS,
        delivery.DELIVERIES,
        delivery.OUTBOX,
        *governance.LISTS,
    ],
}


def refreshed(page: Path) -> str:
    """The page's own text, followed by the current reference."""
    introduction = page.read_text(encoding="utf-8").partition(_MARKER)[0]
    explained: set[Column] = set()
    return (
        introduction
        + _MARKER
        + "".join(
            _section(table, page.name == "feeds.md" or table in accounts.INPUTS, explained)
            for table in PAGES[page.name]
        )
    )


def _section(table: Table, is_input: bool, explained: set[Column]) -> str:
    lines = [f"\n## `{table.name}` ({table.chinese})\n", f"{table.meaning}\n"]
    repeats_another = {feeds.CALC_INPUT: "the feeds", accounts.TOTALS: "the holdings"}.get(table)
    shared = [column for column in table.columns if repeats_another and column in explained]
    if shared:
        lines.append(f"As in {repeats_another}: {', '.join(f'`{column.name}`' for column in shared)}. And:\n")
    lines += ["| Column | Chinese | Type | Meaning |", "|---|---|---|---|"]
    for column in (column for column in table.columns if column not in shared):
        name = f"`{column.name}`"
        if is_input and column.required:
            name = f"**{name}**"
        meaning = _meaning_in_feed(column) if is_input else column.meaning
        lines.append(f"| {name} | {column.chinese} | {column.kind} | {meaning} |")
    explained.update(table.columns)
    return "\n".join(lines) + "\n"


def _meaning_in_feed(column: Column) -> str:
    """A feed's column also lists the words that it takes, and what an empty cell means."""
    meaning = column.meaning
    if column.words:
        words = [f"`{word}`" if chinese == word else f"`{word}` {chinese}" for word, chinese in column.words.items()]
        meaning += f": {', '.join(words)}"
    if column.default:
        meaning += f". Empty means `{column.default}`"
    return meaning


if __name__ == "__main__":
    for path in (Path(sys.argv[1], "reference", name) for name in PAGES):
        path.write_text(refreshed(path), encoding="utf-8")
