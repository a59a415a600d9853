"""Which indices have no bonds for want of a column in the bonds feed."""

from collections.abc import Collection, Iterable

from valuation_core.indices.definitions import IndexDefinition
from valuation_core.runtime.messages import joined, message

# No bond meets a rule on one of these while it is empty. Other columns have defaults, or are required.
_WITHOUT_DEFAULTS = ("region", "industry", "ownership", "tags")


def emptied_indices(given_columns: Collection[str], indices: Iterable[IndexDefinition]) -> list[str]:
    """A sentence for each column that no bond has, and that some indices choose their bonds by."""
    rules = {index.code: dict(index.bonds.rules()) for index in indices}
    sentences = []
    for column in _WITHOUT_DEFAULTS:
        codes = [code for code, own in rules.items() if column in own]
        if codes and column not in given_columns:
            sentences.append(
                message(
                    "no bond has its {column}, so these indices will be empty: {indices}",
                    column=column,
                    indices=joined(", ", codes),
                )
            )
    return sentences
