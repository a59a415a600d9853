"""Knowing a column of the bonds feed that has slipped a row, although each of its changes would be routine alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message

_ENOUGH_ISSUERS = 8  # of fewer, most may take their neighbour's value by chance
_FITTING_SHARE = 0.9


def slipped_terms(routine: pd.DataFrame, bonds: pd.DataFrame, standing: pd.DataFrame) -> Iterator[Finding]:
    """``routine`` are the day's changes that were taken, and ``standing`` is yesterday's terms."""
    counts = routine["term"].value_counts()
    terms = counts.index[counts >= _ENOUGH_ISSUERS]
    if terms.empty:
        return
    stood = places(bonds["bond_code"], standing["bond_code"])
    for term in sorted(terms):
        codes = routine["bond_code"][routine["term"] == term]
        rows = np.unique(places(codes, bonds["bond_code"]))
        if bonds["issuer"].take(rows).nunique() < _ENOUGH_ISSUERS:
            continue
        new = bonds[term].take(rows).reset_index(drop=True)
        for step, side in ((1, "above"), (-1, "below")):
            neighbours = pd.Series(standing[term].array.take(np.roll(stood, step)[rows], allow_fill=True))
            # A column that is filled for the first time, or with one value, fits its neighbours by its nature.
            if new.nunique() > 1 and (new == neighbours).fillna(False).mean() >= _FITTING_SHARE:
                text = message(
                    "bonds: {term} has changed to that of the row {side} for {count:,} bonds",
                    term=term,
                    side=side,
                    count=len(rows),
                )
                yield Finding(
                    "hold",
                    "slipped_rows",
                    message("{message}, so the column has slipped: {codes}", message=text, codes=first_few(codes)),
                )
                break
