"""Some bonds' valuations over a span of days, and why any day lacks one of them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.histories import Histories
from valuation_core.publishing.holders import match_bonds
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import places
from valuation_core.schema.products import VALUATIONS


class SpanOfBonds:
    def __init__(self, installation: Installation, manifests: Sequence[Manifest], codes: Sequence[str]) -> None:
        self._catalogue = installation.catalogue
        self._histories = Histories(installation.catalogue, installation.config.home)
        self._days = [manifest for manifest in manifests if manifest.has(VALUATIONS.name)]
        if not self._days:
            raise InputError(f"{VALUATIONS.name} is not published for any of those days")
        self._codes = pd.Series(self._histories.resolve(self._days, codes), dtype="str")
        self._is_valued = np.zeros((len(self._days), len(self._codes)), dtype=bool)

    def frames(self) -> Iterator[pd.DataFrame]:
        dates = np.array([day.date for day in self._days], dtype="datetime64[s]")
        for rows in self._histories.of_bonds(self._days, self._codes.tolist()):
            self._is_valued[dates.searchsorted(rows["date"]), places(rows["bond_code"], self._codes)] = True
            yield rows

    def gaps(self) -> list[str]:
        """After `frames`: a line for each run of days on which a bond has no figures, with its first day's reason."""
        steps = np.diff(self._is_valued.T.astype(np.int8), prepend=1, append=1)
        bonds, starts = np.nonzero(steps < 0)
        _, ends = np.nonzero(steps > 0)
        lines = []
        for start in np.unique(starts):
            first = self._days[start]
            codes = self._codes.iloc[bonds[starts == start]].tolist()
            reasons = match_bonds(self._catalogue, first, codes)["reason"].fillna("its code was another that day")
            for code, reason, end in zip(codes, reasons, ends[starts == start], strict=True):
                later = f" (nor on any day up to {self._days[end - 1].date})" if end > start + 1 else ""
                lines.append(f"{code} has no figures on {first.date}: {reason}{later}")
        return lines
